/* The textbook matrix product. Its inner loop walks b by column, a cache line for each step. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

void multiply(int n, int *c, const int *a, const int *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      int sum = 0;
      for (int k = 0; k < n; k++)
        sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
}

int main(int argc, char **argv) {
  int n = argc > 1 ? atoi(argv[1]) : 1000;
  int *a = malloc(3 * sizeof(int) * n * n), *b = a + n * n, *c = b + n * n;
  for (int i = 0; i < 2 * n * n; i++)
    a[i] = rand() % 100;

  void (*volatile run)(int, int *, const int *, const int *) = multiply;
  clock_t start = clock();
  run(n, c, a, b);
  double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;

  unsigned checksum = 0;
  for (int i = 0; i < n * n; i++)
    checksum = 31 * checksum + c[i];
  printf("checksum %08x in %.3f s\n", checksum, seconds);
}

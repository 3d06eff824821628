// Memory that was summed into as doubles is then filled with integers, without being read.
#include <stdlib.h>
__attribute__((noinline)) void f(int n, double *scratch, long long *marks) {
  for (int round = 0; round < n; round++)
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++) scratch[i * n + j] += round;
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) marks[i * n + j] = i + j;
}
int main(void) {
  void *block = calloc(200 * 200, 8);
  f(200, block, block);
  return ((volatile long long *)block)[403] != 5;
}

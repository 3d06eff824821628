// A program with threads links whatever OpenMP flags it has, and its child does not wait for threads that
// it lacks.
// REQUIRES: openmp, x86-64
// RUN: export POLYPACK_OPTIONS=threads=auto OMP_NUM_THREADS=2
// RUN: %polypack cc -O3 -fopenmp-simd %s -o %t && llvm-nm %t | grep GOMP_parallel
// RUN: %polypack cc -O3 -fopenmp -fno-openmp %s -o %t
// RUN: %polypack cc -O3 -fopenmp=libgomp %s -o %t && %t
#include <sys/wait.h>
#include <unistd.h>
double a[700 * 700], c[700 * 700];

__attribute__((noinline)) void product(int n, double *c, const double *a) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      double sum = 0;
      for (int k = 0; k < n; k++)
        sum += a[i * n + k] * a[k * n + j];
      c[i * n + j] = sum;
    }
}

int main(void) {
  int status = 0;
  for (int round = 0; round < 4; round++)
    product(700, c, a);
  if (fork())
    wait(&status);
  else
    alarm(30), product(700, c, a);
  return status != 0;
}

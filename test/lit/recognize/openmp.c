// RUN: %compare %s -O2 -fopenmp | FileCheck %s
#include "check.h"

KERNEL void multiply(int n, unsigned *c, const unsigned *a, const unsigned *b) {
#pragma omp parallel for
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      unsigned sum = 0;
      for (int k = 0; k < n; k++)
        sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
}

int main(void) {
  CHECKED(multiply(SIZE(200), PART(0), PART(1), PART(2))); // CHECK: multiply: rewritten
}

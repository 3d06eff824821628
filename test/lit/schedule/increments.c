// An increment is priced as one, where LLVM vectorizes the original loop. Any other still gives the same bits.
// REQUIRES: x86-64
// RUN: %compare %s -O3 | FileCheck %s
#include "check.h"

// Each row updates all of y, in vectors if its elements are adjacent.
KERNEL void updates(int n, int lda, const double *a, const double *x, double *y, int incy) {
  for (int i = 0; i < n; i++) {
    double factor = x[i];
    if (factor != 0)
      for (int j = 0; j < n; j++)
        y[j * incy] += factor * a[i * lda + j];
  }
}

// Each sum is a chain at any increment.
KERNEL void dots(int n, int lda, const double *a, const double *x, int incx, double *y) {
  for (int i = 0; i < n; i++) {
    double sum = 0;
    for (int j = 0; j < n; j++)
      sum += a[i * lda + j] * x[j * incx];
    y[i] = sum;
  }
}

int main(void) {
  // CHECK: updates: original
  CHECKED(updates(SIZE(500), SIZE(500), PART(0), PART(2), PART(3), SIZE(1)));
  // CHECK-COUNT-2: dots: rewritten
  CHECKED(dots(SIZE(500), SIZE(500), PART(0), PART(2), SIZE(1), PART(3)));
  CHECKED(dots(SIZE(500), SIZE(500), PART(0), PART(2), SIZE(7), PART(3)));
}

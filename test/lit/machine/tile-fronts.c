// Where no loop is parallel, threads share the tiles on each anti-diagonal.
// REQUIRES: openmp, x86-64
// RUN: export POLYPACK_OPTIONS='threads=always'
// RUN: for n in 1 2 3 7; do env OMP_NUM_THREADS=$n %compare %s -O2 | FileCheck %s || exit; done
// RUN: env POLYPACK_OPTIONS=threads=auto %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void factor(int n, double a[n][n]) {
  // REMARK: among threads, a wavefront of tiles at a time
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      double rest = a[i][j];
      for (int k = 0; k < (j < i ? j : i); k++)
        rest -= a[i][k] * a[k][j];
      a[i][j] = j < i ? rest / a[j][j] : rest;
    }
}

static void dominant(int n, double a[n][n]) {
  for (volatile int i = 0; i < n; i++)
    a[i][i] += n;
  factor(n, a);
}

int main(void) {
  // CHECK-COUNT-2: dominant: rewritten
  CHECKED(dominant(SIZE(257), PART(0)));
  CHECKED(dominant(SIZE(290), PART(0)));
}

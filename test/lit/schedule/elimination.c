// The multiplier of a textbook elimination gets a place for each row and step, which allows tiles.
// RUN: export POLYPACK_OPTIONS=schedule=always
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
#include "check.h"

KERNEL void eliminate(int n, double *a, double *b) {
  // REMARK: iterations of the loop at line [[@LINE+2]] side by side
  for (int k = 0; k < n - 1; k++)
    for (int i = k + 1; i < n; i++) {
      double factor = a[i * n + k] / (a[k * n + k] + 1000);
      for (int j = k; j < n; j++)
        a[i * n + j] -= factor * a[k * n + j];
      b[i] -= factor * b[k];
    }
}

int main(void) {
  // CHECK: eliminate: rewritten
  for (int n = 501; n > 0; n /= 2)
    CHECKED(eliminate(SIZE(n), PART(0), PART(2)));
}

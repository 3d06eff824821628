// A factorization that finishes a row and a column in each step is distributed a strip at a time.
// RUN: %compare %s -O3 | FileCheck %s
// RUN: %remarks -O3 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void crout(int n, float *m) {
  // REMARK: distributed the loop at line [[@LINE+1]], 32 iterations at a time
  for (int d = 0; d < n; d++) {
    for (int c = d; c < n; c++)
      for (int k = 0; k < d; k++)
        m[d * n + c] -= m[d * n + k] * m[k * n + c];
    for (int r = d + 1; r < n; r++) {
      for (int k = 0; k < d; k++)
        m[r * n + d] -= m[r * n + k] * m[k * n + d];
      m[r * n + d] /= 1000;
    }
  }
}

int main(void) {
  // CHECK: crout: rewritten
  for (int n = 259; n > 0; n /= 2)
    CHECKED(crout(SIZE(n), PART(0)));
}

// Figure 6.1 of Seghir's thesis. The layout itself is compared with section 6.1.3 in the tests of
// the plan crate.
// RUN: export POLYPACK_OPTIONS='order=first-touch;linearize=always'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: export POLYPACK_OPTIONS='order=first-touch;schedule=off'
// RUN: %remarks -O2 %root/bench/workloads/speed/skewed_holes.c 2>&1 | FileCheck %s --check-prefix=REMARK
// REMARK: packed 'a' in the order of its loops: 3n^2 - 2n elements of 4 bytes, and copied back
#include "check.h"

KERNEL void accumulate(int n, unsigned a[9 * n + 1][2 * n + 6]) {
  for (int i = 1; i <= n; i++)
    for (int j = 1; j <= n; j++)
      for (int k = 1; k <= n; k++)
        a[3 * i + 6 * k][2 * j + 5] += i ^ k;
}

int main(void) {
  // CHECK-COUNT-12: accumulate: rewritten
  for (int n = 1; n <= 12; n++)
    CHECKED(accumulate(SIZE(n * n), PART(0)));
}

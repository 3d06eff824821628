// A tile runs the loops that a test would have skipped, so it is used only where most tests pass.
// REQUIRES: x86-64
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void masked(int n, float least, float *c, const float *a, const float *mask) {
  // REMARK: :[[@LINE+1]]:{{.*}} run only if at least {{[0-9]+}}% of a sample of the tests around them pass
  for (int j = 0; j < n; j++)
    if (mask[j] > least) {
      float sum = 0;
      for (int k = 0; k < n; k++)
        sum += a[k * n + j];
      c[j] = sum;
    }
}

// The guard cannot tell how often this test passes, so no loop moves across it.
KERNEL void computed(int n, float *c, const float *a) {
  // REMARK-NOT: :[[@LINE+1]]:{{.*}} in vector lanes
  for (int j = 0; j < n; j++) {
    float mean = 0;
    for (int k = 0; k < n; k++)
      mean = mean / 2 + c[k];
    if (a[j] > mean)
      for (int k = 0; k < n; k++)
        c[j] += a[k * n + j];
  }
}

int main(void) {
  // The elements lie between 1.75 and 1.875.
  // CHECK: masked: rewritten
  // CHECK-NEXT: masked: original
  CHECKED(masked(SIZE(500), 1.76f, PART(0), PART(1), PART(2)));
  CHECKED(masked(SIZE(500), 1.874f, PART(0), PART(1), PART(2)));
  CHECKED(computed(SIZE(500), PART(0), PART(1)));
}

// A sweep gets its wavefront although it also sums its changes, in the order of the source.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
#include "check.h"

KERNEL float relax(int n, float (*u)[n]) {
  float residual = 0;
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++) {
      float change = (u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1]) / 4.1f - u[i][j];
      u[i][j] += 1.5f * change;
      residual += change * change;
    }
  return residual;
}

static void run(int n) { *(float *)PART(3) = relax(n, PART(0)); }

int main(void) {
  // CHECK: run: rewritten
  for (int n = 501; n > 0; n /= 2)
    CHECKED(run(SIZE(n)));
}

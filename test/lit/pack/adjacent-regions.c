// One loop's exit is the next one's header, and each is rewritten on its own.
// RUN: env POLYPACK_OPTIONS='linearize=always;order=first-touch;budget=300000' %compare %s -O2 | FileCheck %s
// RUN: %forced %compare %s -O2 | FileCheck %s
#include "check.h"

KERNEL void chain(int n, double t[][48]) {
  double sum = 1;
#pragma clang loop unroll(full)
  for (int i = 0; i < 20; i += 2)
    for (long j = 2; j <= n; j++) {
      sum = sum * 0.25 + t[0][i - j + 9];
      t[i < 2 ? i : 2][2 * i] = t[j][i] * 0.5 + sum * 0.25 + 1;
    }
}

int main(void) {
  CHECKED(chain(SIZE(8), PART(0))); // CHECK: chain: rewritten
}

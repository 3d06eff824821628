// A condition that all statements of a loop share is tested before the loop, true or false.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='schedule=always;cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 | FileCheck %s
#include "check.h"

KERNEL void update(int n, float *sums, float *next, const float *now, const int *flags) {
  for (int i = 0; i < n; i++)
    if (flags[i] & 256) {
      float sum = 0;
      for (int j = 0; j < n; j++) {
        float change = 1 / (2 + now[i * n + j] * now[i * n + j]);
        sum += change;
        next[i * n + j] = now[i * n + j] + change;
      }
      sums[i] = sum;
    }
}

int main(void) {
  CHECKED(update(SIZE(75), PART(0), PART(1), PART(2), PART(3))); // CHECK: update: rewritten
}

// A sequence of rotations of neighbouring columns runs on squares that are transposed once.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cpu=target;schedule=always'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %plain -O2 -fno-vectorize -fno-slp-vectorize -fno-unroll-loops -S -emit-llvm -o %t.ll %s
// RUN: %opt -passes='print<polypack>' -disable-output %t.ll 2>&1 | FileCheck %s --check-prefix=PLAN
#include "check.h"

#define ROTATE(left, right)                                                                        \
  for (int i = 0; i < n; i++) {                                                                    \
    float kept = 0.6f * left + s[j] * right;                                                       \
    right = 0.6f * right - s[j] * left, left = kept;                                               \
  }

// One copy in and one copy out, for both columns.
// PLAN-LABEL: upwards
// PLAN-COUNT-2: transpose(
// PLAN-NOT: transpose(
KERNEL void upwards(int n, float v[restrict n][n], const float *restrict s) {
  for (int j = 0; j < n - 1; j++)
    ROTATE(v[i][j], v[i][j + 1])
}

// PLAN-LABEL: downwards
// PLAN-COUNT-2: transpose(
KERNEL void downwards(int n, float v[restrict n][n], const float *restrict s) {
  for (int j = n - 2; j >= 0; j--)
    ROTATE(v[i][j], v[i][j + 1])
}

int main(void) {
  CHECKED(upwards(SIZE(101), PART(0), PART(1)));   // CHECK: upwards: rewritten
  CHECKED(downwards(SIZE(101), PART(0), PART(1))); // CHECK: downwards: rewritten
}

// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=1K,4K,16K;schedule=off'
// RUN: %compare %s -O1 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: env POLYPACK_OPTIONS='linearize=off;hints=always' %compare %s -O2
#include "check.h"

KERNEL void scale(long n, float *out, const float *in) {
  for (long i = 0; i < n; i++)
    out[i] = in[i] * 3; // REMARK-DAG: streams.c:[[@LINE]]:{{.*}} stores to 'out' bypass the cache
}

KERNEL void triangle(int n, unsigned char table[restrict n][3 * n], const unsigned *restrict row) {
  for (int i = 0; i < n; i++)
    for (int j = i; j < 3 * n; j++)
      table[i][j] = row[j] + i; // REMARK-DAG: streams.c:[[@LINE]]:{{.*}} stores to 'table' bypass
}

// Each element is stored again in the next round, which is soon enough only for a short array.
KERNEL void rounds(int n, unsigned *restrict out, const unsigned *restrict in) {
  for (int round = 0; round < n / 1000; round++)
    for (int i = 0; i < n; i++)
      out[i] = in[i + round] + 1;
}

int main(void) {
  // CHECK-COUNT-20: scale: rewritten
  for (int shift = 0; shift < 20; shift++)
    CHECKED(scale(SIZE(50000 + 7 * shift), (float *)PART(0) + shift, PART(1)));
  CHECKED(scale(SIZE(2000), PART(0), PART(1)));               // CHECK: scale: original
  CHECKED(scale(SIZE(50000), (float *)PART(0) + 1, PART(0))); // CHECK: scale: original
  CHECKED(triangle(SIZE(1000), PART(0), PART(3)));            // CHECK: triangle: rewritten
  CHECKED(rounds(SIZE(50000), PART(0), PART(1)));             // CHECK: rounds: rewritten
  CHECKED(rounds(SIZE(3000), PART(0), PART(1)));              // CHECK: rounds: original
}

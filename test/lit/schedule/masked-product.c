// A branch on data becomes a mask. What the program skips is neither added nor stored nor divided.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='schedule=always;cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 -march=x86-64-v2 | FileCheck %s
// RUN: %remarks -O2 -march=x86-64-v2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void masked_terms(long n, float c[restrict n][n], float a[restrict n][n], float b[restrict n][n]) {
  // REMARK: of the loop at line [[@LINE+2]] in vector lanes
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) {
      float sum = 0;
      for (long k = 0; k < n; k++) {
        float left = a[i][k], right = b[k][j];
        if (right > left)
          sum += left * right;
      }
      c[i][j] = sum;
    }
}

KERNEL void masked_stores(long n, float c[restrict n][n], float a[restrict n][n], float b[restrict n][n]) {
  // REMARK: of the loop at line [[@LINE+2]] in vector lanes
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) {
      float sum = 0;
      for (long k = 0; k < n; k++)
        sum += a[i][k] * b[k][j];
      if (a[i][j] > 1.8f)
        c[i][j] = sum;
    }
}

// A quarter of the integer divisors are zero. The other division makes lanes worth having.
KERNEL void quotients(long n, unsigned *restrict c, unsigned a[restrict n][n]) {
  // REMARK: of the loop at line [[@LINE+1]] in vector lanes
  for (long j = 0; j < n; j++)
    for (long k = 0; k < n; k++)
      if (a[k][j] & 3)
        c[j] += a[k][j] / (a[k][j] & 3) + (int)(1e12f / (int)(a[k][j] | 1 << 20));
}

int main(void) {
  long n = SIZE(67);
  CHECKED(masked_terms(n, PART(0), PART(1), PART(2)));  // CHECK: masked_terms: rewritten
  CHECKED(masked_stores(n, PART(0), PART(1), PART(2))); // CHECK: masked_stores: rewritten
  CHECKED(quotients(n, PART(0), PART(1)));              // CHECK: quotients: rewritten
}

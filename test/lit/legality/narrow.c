// With 32-bit pointers, offsets and distances that wrap must fail the guard.
// REQUIRES: m32
// RUN: %forced %compare %s -O2 -m32 -msse2 | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 -m32 -msse2
// RUN: %forced %remarks -O2 -m32 -march=i686 %s 2>&1 | grep 'computing on the x87'
#include "check.h"

// A stride of 2^30 elements is a stride of nothing: all rows are the same memory.
KERNEL void strided(int n, size_t ld, unsigned *a) {
  for (int j = 0; j < n; j++)
    for (int i = 1; i < n; i++)
      a[i * ld + j] += 3 * a[(i - 1) * ld + j] + 1;
}

// An array on the stack is more than 2^31 bytes above the pool.
KERNEL void compares(int n, unsigned *a, const unsigned *other) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      if (a + j < other)
        a[i * n + j] += i;
}

KERNEL void halves(int n, float *a) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      a[i * n + j] *= 0.3f;
}

int main(void) {
  unsigned local, n = SIZE(40);
  CHECKED(strided(n, n, PART(0)));                    // CHECK: strided: rewritten
  CHECKED(strided(n, SIZE(1 << 30), PART(0)));        // CHECK: strided: original
  CHECKED(strided(2, SIZE((1 << 30) + 1), PART(0)));  // CHECK: strided: original
  CHECKED(compares(n, pool, pool + 20));              // CHECK: compares: rewritten
  CHECKED(compares(n, pool, &local));
  CHECKED(halves(n, PART(0)));                        // CHECK: halves: rewritten
}

// Loops that their author has blocked, by a constant or by an argument.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 | FileCheck %s
#include "check.h"

#define MIN(a, b) ((a) < (b) ? (a) : (b))

static inline __attribute__((always_inline)) void product(int n, int block, float *c,
                                                          const float *a, const float *b) {
  for (int top = 0; top < n; top += block)
    for (int left = 0; left < n; left += block)
      for (int first = 0; first < n; first += block)
        for (int i = top; i < MIN(top + block, n); i++)
          for (int j = left; j < MIN(left + block, n); j++) {
            float sum = c[i * n + j];
            for (int k = first; k < MIN(first + block, n); k++)
              sum += a[i * n + k] * b[k * n + j];
            c[i * n + j] = sum;
          }
}

KERNEL void fixed(int n, float *c, const float *a, const float *b) { product(n, 32, c, a, b); }

KERNEL void chosen(int n, int block, float *c, const float *a, const float *b) {
  product(n, block, c, a, b);
}

int main(void) {
  // CHECK: fixed: rewritten
  CHECKED(fixed(SIZE(150), PART(0), PART(1), PART(2)));
  // CHECK-NEXT: chosen: rewritten
  CHECKED(chosen(SIZE(150), SIZE(64), PART(0), PART(1), PART(2)));
  CHECKED(chosen(SIZE(150), SIZE(64), PART(0), PART(0), PART(2)));
  for (int n = 0; n < 70; n += 23) {
    CHECKED(fixed(SIZE(n), PART(0), PART(1), PART(2)));
    CHECKED(chosen(SIZE(n), SIZE(1 + n % 40), PART(0), PART(1), PART(2)));
  }
}

// A product that skips zeros gets register tiles when an inspection finds none.
// REQUIRES: x86-64
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"
#include <math.h>

KERNEL void product(int m, int n, float alpha, float *c, const float *a, const float *b) {
  // REMARK: :[[@LINE+1]]:{{.*}} run only if the tests for zero find none
  for (int i = 0; i < m; i++)
    for (int k = 0; k < n; k++) {
      float factor = alpha * a[i * n + k];
      if (factor != 0)
        for (int j = 0; j < n; j++)
          c[i * n + j] += factor * b[k * n + j];
    }
}

// The inner test reads `weights` only if the outer one passes.
KERNEL void nested(int n, float *c, const float *a, const float *weights, const float *b) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++) {
      if (a[i * n + k] == 0)
        continue;
      if (weights[k] == 0)
        continue;
      float factor = a[i * n + k] * weights[k];
      for (int j = 0; j < n; j++)
        c[i * n + j] += factor * b[k * n + j];
    }
}

typedef struct { float re, im; } pair;

KERNEL void complex_product(int n, pair *c, const pair *a, const pair *b) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++) {
      float re = a[i * n + k].re, im = a[i * n + k].im;
      if (re != 0 || im != 0)
        for (int j = 0; j < n; j++) {
          c[i * n + j].re += re * b[k * n + j].re - im * b[k * n + j].im;
          c[i * n + j].im += re * b[k * n + j].im + im * b[k * n + j].re;
        }
    }
}

static void all_zero(int n) {
  nested(n, PART(0), memset(PART(1), 0, n * n * sizeof(float)), NULL, NULL);
}

static void complex_zero(int n, float im) {
  ((pair *)PART(1))[n + 5] = (pair){0, im};
  complex_product(n, PART(0), PART(1), PART(2));
}

// Without the test, the infinity would make a NaN of the product.
static void with_a_zero(int n, int row, int column) {
  float *a = PART(1), *b = PART(2);
  a[row * n + column] = -0.0f, b[column * n] = INFINITY;
  product(n, n, 1.5f, PART(0), a, b);
}

int main(void) {
  // CHECK: product: rewritten
  CHECKED(product(SIZE(301), SIZE(299), 1.5f, PART(0), PART(1), PART(2)));
  // The zero lies just past the elements that are tested.
  // CHECK: with_a_zero: rewritten
  CHECKED(with_a_zero(SIZE(300), 300, 0));
  // CHECK-COUNT-3: with_a_zero: original
  CHECKED(with_a_zero(SIZE(300), 0, 0));
  CHECKED(with_a_zero(SIZE(300), 150, 7));
  CHECKED(with_a_zero(SIZE(300), 299, 299));
  // The program never touches `b` here, and the next call writes what it tests.
  // CHECK-COUNT-2: product: original
  CHECKED(product(SIZE(300), SIZE(300), 0, PART(0), PART(1), NULL));
  CHECKED(product(SIZE(300), SIZE(300), 1e-9f, PART(1), PART(1), PART(2)));
  // CHECK: nested: rewritten
  CHECKED(nested(SIZE(300), PART(0), PART(1), PART(3), PART(2)));
  // CHECK: all_zero: original
  CHECKED(all_zero(SIZE(300)));
  // CHECK: complex_zero: rewritten
  CHECKED(complex_zero(SIZE(300), 1));
  // CHECK: complex_zero: original
  CHECKED(complex_zero(SIZE(300), 0));
}

// A step in a condition is taken to be one, a pointer that is loaded twice to be one pointer, and a
// pivot that is tested in each iteration to be fixed. The guard checks all three.
// RUN: %compare %s -O2 | FileCheck %s --check-prefixes=CHECK,O2
// RUN: %compare %s -O3 | FileCheck %s
// RUN: %forced %compare %s -O3
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O3 | grep 'window: rewritten'
#include "check.h"

KERNEL void window(int high, int wide, int step, int top, int left, float *out, const float *in) {
  for (int y = 0; y < high; y++)
    for (int x = 0; x < wide; x++) {
      int row = y * step - top, column = x * step - left;
      int is_outside = row < 0 || column < 0 || row >= high || column >= wide;
      out[y * wide + x] = is_outside ? 0 : in[row * wide + column];
    }
}

struct Grid {
  float *cells;
};

__attribute__((optnone, noinline)) void shift(struct Grid *grid, int by) { grid->cells += by; }

KERNEL void twice(int n, struct Grid *grid, int by) {
  float *before = grid->cells;
  shift(grid, by);
  float *after = grid->cells;
  for (int j = 0; j < n; j++)
    for (int i = 1; i < n; i++)
      after[i * n + j] += before[(i - 1) * n + j] / 2;
}

KERNEL void reflect(int n, int k, float *q, const float *v) {
  for (int j = 0; j < n; j++)
    if (v[k] != 0) {
      float sum = 0;
      for (int i = 0; i < n; i++)
        sum += v[i] * q[i * n + j];
      sum /= v[k];
      for (int i = 0; i < n; i++)
        q[i * n + j] -= sum * v[i];
    }
}

int main(void) {
  int n = SIZE(400);
  float *all = PART(0);
  // O2: window: rewritten
  // O2-NEXT: window:
  // O2-NEXT: window: original
  CHECKED(window(n, n, SIZE(1), 1, 2, all, PART(1)));
  CHECKED(window(n, n, SIZE(1), -2, -1, all, PART(1)));
  CHECKED(window(n, n, SIZE(2), 1, 2, all, PART(1)));
  // CHECK: twice: rewritten
  // CHECK-NEXT: twice: original
  CHECKED(twice(n, &(struct Grid){all}, SIZE(0)));
  CHECKED(twice(n, &(struct Grid){all}, SIZE(3)));
  // CHECK-NEXT: reflect: rewritten
  // CHECK-NEXT: reflect: original
  CHECKED(reflect(n, 5, all, PART(1)));
  CHECKED(reflect(n, 5, all, all + 2));
}

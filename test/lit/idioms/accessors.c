// A triangular solve whose accessors check their subscripts, and one whose check fails halfway.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
#include "check.h"
#include <assert.h>
#include <setjmp.h>

typedef struct {
  int rows, columns;
  size_t stride;
  float *data;
} Matrix;

static jmp_buf failure;

KERNEL void __assert_fail(const char *text, const char *file, unsigned line, const char *function) {
  longjmp(failure, 1);
}

static inline float *at(const Matrix *m, int row, int column) {
  assert(row >= 0 && row < m->rows);
  assert(column >= 0 && column < m->columns);
  return &m->data[row * m->stride + column];
}

KERNEL void solve(const Matrix *upper, Matrix *sides) {
  for (int c = 0; c < sides->columns; c++)
    for (int i = upper->rows - 1; i >= 0; i--) {
      float rest = *at(sides, i, c);
      for (int k = i + 1; k < upper->rows; k++)
        rest -= *at(upper, i, k) * *at(sides, k, c);
      *at(sides, i, c) = rest / (*at(upper, i, i) * 1000);
    }
}

static __attribute__((optnone, noinline)) void run(int n, int columns, int rows) {
  if (!setjmp(failure))
    solve(&(Matrix){n, columns, n, PART(1)}, &(Matrix){rows, 90, 100, PART(0)});
}

int main(void) {
  // CHECK: run: rewritten
  CHECKED(run(200, 200, 200));
  // CHECK-COUNT-2: run: original
  CHECKED(run(200, 199, 200));
  CHECKED(run(200, 200, 199));
}

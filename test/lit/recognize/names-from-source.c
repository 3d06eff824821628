// Without debug information, remarks take their names from the text of the source.
// RUN: %clang -O2 -c -o /dev/null -fno-caret-diagnostics -Rpass=polypack %s 2>&1 | FileCheck %s
// A source that cannot be read again still gets its remarks.
// RUN: cat %s | %clang -O2 -c -o /dev/null -Rpass=polypack -x c - 2>&1 | FileCheck %s --check-prefix=PIPE
// PIPE: packed 'arg

struct Matrix {
  int side;
  float *cells;
};

/* A comment. */ void product(int n, float *out, const float *left,
                              const float *right) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++)
        // CHECK: packed 'right'
        out[i * n + j] += left[i * n + k] * right[k * n + j];
}

void square(float *out, const struct Matrix *m) {
  for (int i = 0; i < m->side; i++)
    for (int j = 0; j < m->side; j++)
      for (int k = 0; k < m->side; k++)
        // CHECK: packed 'm->cells'
        out[i * m->side + j] += m->cells[i * m->side + k] * m->cells[k * m->side + j];
}

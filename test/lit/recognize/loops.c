// Each kernel walks columns many times, written another way.
// RUN: %compare %s -O1 | FileCheck %s
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
#include "check.h"
#include <math.h>

#define ROUNDS for (int round = 0; round < 60; round++)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

KERNEL void unsigned_counters(unsigned n, unsigned *a) {
  ROUNDS for (unsigned j = 0; j < n; j++) for (unsigned i = 0; i < n; i++) a[i * n + j] += i;
}

KERNEL void size_counters(size_t n, size_t ld, unsigned *a) {
  ROUNDS for (size_t j = 0; j != n; j++) for (size_t i = 0; i != n; i++) a[i * ld + j] += i;
}

KERNEL void downwards(int n, unsigned *a) {
  ROUNDS for (int j = n - 1; j >= 0; j--) for (int i = n; i-- > 1;) a[i * n + j] += a[(i - 1) * n + j];
}

KERNEL void steps(int n, unsigned a[n][n]) {
  ROUNDS for (int j = 1; j < n; j += 3) for (int i = 0; i < n; i += 2) a[i][j] += i;
}

KERNEL void pointers(unsigned *begin, unsigned *end, int n) {
  ROUNDS for (unsigned *top = begin; top != end; top++) {
    unsigned *at = top;
    for (int i = 0; i < n; i++, at += 256) *at += i;
  }
}

KERNEL void band(int n, unsigned a[n][n]) {
  ROUNDS for (int j = 0; j < n; j++) for (int i = MAX(0, j - 70); i < MIN(n, j + 70); i++) a[i][j] += i;
}

KERNEL void quotients(int n, unsigned a[n][n]) {
  ROUNDS for (int j = 0; j < n; j++) if (j % 3 != 1) for (int i = 0; i < n / 2 + j / 4; i++) a[i][j / 2] += i;
}

KERNEL void cube(int n, int m, unsigned a[n][m][m]) {
  ROUNDS for (int k = 0; k < m; k++) for (int j = 0; j < m; j++) for (int i = 0; i < n; i++) a[i][j][k] += i;
}

struct matrix { int rows, cols; unsigned *data; };

KERNEL void loaded(struct matrix *m) {
  ROUNDS for (int j = 0; j < m->cols; j++) for (int i = 0; i < m->rows; i++) m->data[i * m->cols + j] += i;
}

KERNEL void fills(int n, unsigned a[n][n], const unsigned *restrict row) {
  ROUNDS {
    memset(a[0], round, n * sizeof **a);
    memcpy(a[1], row, n * sizeof **a);
    for (int j = 0; j < n; j++) for (int i = 2; i < n; i++) a[i][j] += a[i - 2][j];
  }
}

KERNEL void roots(int n, double a[n][n]) {
  ROUNDS for (int j = 0; j < n; j++) for (int i = 0; i < n; i++) a[i][j] = sqrt(a[i][j] + i);
}

KERNEL void flagged(int n, int flag, unsigned a[n][n]) {
  ROUNDS for (int j = 0; j < n; j++) for (int i = 0; i < n; i++)
    if (flag) a[i][j] += i; else a[i][j] ^= j;
}

KERNEL void histogram(int n, unsigned *restrict bins, const unsigned a[n][n]) {
  ROUNDS for (int j = 0; j < n; j++) for (int i = 0; i < n; i++) {
    if (a[i][j] & 1) bins[a[i][j] & 255] += round;
  }
}

KERNEL void partly(int n, unsigned a[n][n]) {
  for (int phase = 0; phase < 2; phase++) {
    ROUNDS for (int j = phase; j < n; j++) for (int i = 0; i < n; i++) a[i][j] += i;
    fflush(stdout);
  }
}

int main(void) {
  int n = SIZE(200);
  CHECKED(unsigned_counters(n, PART(0)));             // CHECK: unsigned_counters: rewritten
  CHECKED(size_counters(n, n + 7, PART(0)));          // CHECK: size_counters: rewritten
  CHECKED(downwards(n, PART(0)));                     // CHECK: downwards: rewritten
  CHECKED(steps(2 * n, PART(0)));                     // CHECK: steps: rewritten
  CHECKED(pointers(pool, pool + n, n));               // CHECK: pointers: rewritten
  CHECKED(band(n, PART(0)));                          // CHECK: band: rewritten
  CHECKED(quotients(n, PART(0)));                     // CHECK: quotients: rewritten
  CHECKED(cube(n, n / 8, PART(0)));                   // CHECK: cube: rewritten
  CHECKED(loaded(&(struct matrix){n, n + 1, pool}));  // CHECK: loaded: rewritten
  CHECKED(fills(n, PART(0), PART(1)));                // CHECK: fills: rewritten
  CHECKED(roots(2 * n, PART(0)));                     // CHECK: roots: rewritten
  CHECKED(flagged(n, SIZE(1), PART(0)));              // CHECK: flagged: rewritten
  CHECKED(flagged(n, SIZE(0), PART(0)));              // CHECK: flagged: rewritten
  CHECKED(histogram(SIZE(600), PART(0), PART(1)));            // CHECK: histogram: rewritten
  CHECKED(partly(n, PART(0)));                        // CHECK: partly: rewritten
}

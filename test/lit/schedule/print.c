// The printer shows a plan's loops as C.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64'
// RUN: clang -O1 -g -fno-discard-value-names -S -emit-llvm %s -o - | %opt -passes='print<polypack>' -disable-output 2>&1 | FileCheck %s

// CHECK-LABEL: function scale
// CHECK:      statements:
// CHECK-NEXT:   a[i1, i0] = fmul(b[i1, i0], input0) : 0 <= i0 < m and 0 <= i1 < n
// CHECK-NEXT: plan: moved the loop at line [[@LINE+8]] innermost
// CHECK-NEXT:   used if
// CHECK-NEXT:   for (i0 = 0; i0 <= n - 1; i0++) {
// CHECK-NEXT:     for (i1 = 0; i1 <= m - 1; i1++) /* parallel */ {
// CHECK-NEXT:       a[{{.*}}] = fmul(b[{{.*}}], input0);
// CHECK-NEXT:     }
// CHECK-NEXT:   }
void scale(long n, long m, double a[restrict n][m], double b[restrict n][m]) {
  for (long j = 0; j < m; j++)
    for (long i = 0; i < n; i++)
      a[i][j] = 3 * b[i][j];
}

// The panel is filled, then the sums of a tile are loaded, updated and stored.
// CHECK-LABEL: function product
// CHECK: plan: {{.*}} in vector lanes, in cache tiles
// CHECK: b_[[#PANEL:]][{{.*}}] = b[{{.*}}]; /* lanes
// CHECK: c_[[#SUMS:]][{{.*}}] = c[{{.*}}]; /* lanes
// CHECK: /* unrolled */
// CHECK: c_[[#SUMS]][{{.*}}] = fmuladd(a[{{.*}}], b_[[#PANEL]][{{.*}}], c_[[#SUMS]][{{.*}}]); /* lanes
// CHECK: c[{{.*}}] = c_[[#SUMS]][{{.*}}]; /* lanes
void product(long n, double c[restrict n][n], double a[restrict n][n], double b[restrict n][n]) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++)
      for (long k = 0; k < n; k++)
        c[i][j] += a[i][k] * b[k][j];
}

// All six orders of a matrix product get one plan: rows along i, lanes along j, and a panel of b.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+8M;line=64;cpu=target'
// RUN: env POLYPACK_OPTIONS="$POLYPACK_OPTIONS;schedule=always" %compare %s -O2 -march=x86-64-v2 | FileCheck %s
// RUN: %remarks -O2 -march=x86-64-v2 %s 2>&1 | FileCheck %s --check-prefix=REMARK --implicit-check-not="packed '"
#include "check.h"

#define PRODUCT(name) \
  KERNEL void name(long n, double c[restrict n][n], double a[restrict n][n], double b[restrict n][n])

// REMARK: runs [[#ROWS:]] iterations of the loop at line [[@LINE+5]] side by side
// REMARK-SAME: runs [[#LANES:]] iterations of the loop at line [[@LINE+5]] in vector lanes
// REMARK-SAME: cache tiles of [[#WIDTH:]] iterations of the loop at line [[@LINE+4]] by [[#DEPTH:]] iterations of the loop at line [[@LINE+5]];
// REMARK-NEXT: packed 'b' in the order of its loops, a panel at a time
PRODUCT(ijk) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++)
      for (long k = 0; k < n; k++)
        c[i][j] += a[i][k] * b[k][j];
}

// REMARK: runs [[#ROWS]] iterations of the loop at line [[@LINE+5]] side by side
// REMARK-SAME: runs [[#LANES]] iterations of the loop at line [[@LINE+6]] in vector lanes
// REMARK-SAME: cache tiles of [[#WIDTH]] iterations of the loop at line [[@LINE+5]] by [[#DEPTH]] iterations of the loop at line [[@LINE+4]];
// REMARK-NEXT: packed 'b' in the order of its loops, a panel at a time
PRODUCT(ikj) {
  for (long i = 0; i < n; i++)
    for (long k = 0; k < n; k++)
      for (long j = 0; j < n; j++)
        c[i][j] += a[i][k] * b[k][j];
}

// REMARK: runs [[#ROWS]] iterations of the loop at line [[@LINE+6]] side by side
// REMARK-SAME: runs [[#LANES]] iterations of the loop at line [[@LINE+4]] in vector lanes
// REMARK-SAME: cache tiles of [[#WIDTH]] iterations of the loop at line [[@LINE+3]] by [[#DEPTH]] iterations of the loop at line [[@LINE+5]];
// REMARK-NEXT: packed 'b' in the order of its loops, a panel at a time
PRODUCT(jik) {
  for (long j = 0; j < n; j++)
    for (long i = 0; i < n; i++)
      for (long k = 0; k < n; k++)
        c[i][j] += a[i][k] * b[k][j];
}

// REMARK: runs [[#ROWS]] iterations of the loop at line [[@LINE+7]] side by side
// REMARK-SAME: runs [[#LANES]] iterations of the loop at line [[@LINE+4]] in vector lanes
// REMARK-SAME: cache tiles of [[#WIDTH]] iterations of the loop at line [[@LINE+3]] by [[#DEPTH]] iterations of the loop at line [[@LINE+4]];
// REMARK-NEXT: packed 'b' in the order of its loops, a panel at a time
PRODUCT(jki) {
  for (long j = 0; j < n; j++)
    for (long k = 0; k < n; k++)
      for (long i = 0; i < n; i++)
        c[i][j] += a[i][k] * b[k][j];
}

// REMARK: runs [[#ROWS]] iterations of the loop at line [[@LINE+6]] side by side
// REMARK-SAME: runs [[#LANES]] iterations of the loop at line [[@LINE+6]] in vector lanes
// REMARK-SAME: cache tiles of [[#WIDTH]] iterations of the loop at line [[@LINE+5]] by [[#DEPTH]] iterations of the loop at line [[@LINE+3]];
// REMARK-NEXT: packed 'b' in the order of its loops, a panel at a time
PRODUCT(kij) {
  for (long k = 0; k < n; k++)
    for (long i = 0; i < n; i++)
      for (long j = 0; j < n; j++)
        c[i][j] += a[i][k] * b[k][j];
}

// REMARK: runs [[#ROWS]] iterations of the loop at line [[@LINE+7]] side by side
// REMARK-SAME: runs [[#LANES]] iterations of the loop at line [[@LINE+5]] in vector lanes
// REMARK-SAME: cache tiles of [[#WIDTH]] iterations of the loop at line [[@LINE+4]] by [[#DEPTH]] iterations of the loop at line [[@LINE+3]];
// REMARK-NEXT: packed 'b' in the order of its loops, a panel at a time
PRODUCT(kji) {
  for (long k = 0; k < n; k++)
    for (long j = 0; j < n; j++)
      for (long i = 0; i < n; i++)
        c[i][j] += a[i][k] * b[k][j];
}

int main(void) {
  CHECKED(ijk(SIZE(131), PART(0), PART(1), PART(2))); // CHECK: ijk: rewritten
  CHECKED(ikj(SIZE(131), PART(0), PART(1), PART(2))); // CHECK: ikj: rewritten
  CHECKED(jik(SIZE(131), PART(0), PART(1), PART(2))); // CHECK: jik: rewritten
  CHECKED(jki(SIZE(131), PART(0), PART(1), PART(2))); // CHECK: jki: rewritten
  CHECKED(kij(SIZE(131), PART(0), PART(1), PART(2))); // CHECK: kij: rewritten
  CHECKED(kji(SIZE(131), PART(0), PART(1), PART(2))); // CHECK: kji: rewritten
}

// Reordered code keeps the lines of its statements, and the pragmas of its loops.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='hints=off;cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 -g | FileCheck %s
// RUN: %clang -O2 -gline-tables-only -fno-vectorize -S -emit-llvm %s -o %t.ll
// RUN: llvm-extract --rfunc='rolled.polypack.*' -S %t.ll -o - | FileCheck %s --check-prefix=ROLLED
// RUN: llvm-extract --rfunc='free_to_unroll.polypack.*' -S %t.ll -o - | FileCheck %s --check-prefix=FREE
#include "check.h"

// ROLLED:     fmul double {{.*}} !dbg ![[#PRODUCT:]]
// ROLLED:     store double {{.*}} !dbg ![[#STORE:]]
// ROLLED-NOT: fmul
KERNEL void rolled(long n, long m, double a[restrict n][m], double b[restrict n][m]) {
#pragma nounroll
  for (long j = 0; j < m; j++)
    for (long i = 0; i < n; i++) {
      double scaled = 3 * b[i][j]; // ROLLED-DAG: ![[#PRODUCT]] = !DILocation(line: [[@LINE]],
      a[i][j] = scaled;            // ROLLED-DAG: ![[#STORE]] = !DILocation(line: [[@LINE]],
    }
}

// Without the pragma, the new inner loop is unrolled.
// FREE-COUNT-2: fmul double
KERNEL void free_to_unroll(long n, long m, double a[restrict n][m], double b[restrict n][m]) {
  for (long j = 0; j < m; j++)
    for (long i = 0; i < n; i++)
      a[i][j] = 3 * b[i][j];
}

int main(void) {
  CHECKED(rolled(SIZE(350), SIZE(371), PART(0), PART(1))); // CHECK: rolled: rewritten
}

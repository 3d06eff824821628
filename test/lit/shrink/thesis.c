// Figures 6.1 and 4.2 of Seghir's thesis.
// RUN: export POLYPACK_OPTIONS='linearize=always;order=first-touch'
// RUN: %clang -O2 -S -emit-llvm %s -o - | FileCheck %s --implicit-check-not='@a =' --implicit-check-not='@b ='
// RUN: %compare %s -O2
#include "check.h"

enum { N = 100 };
// 3N^2 - 2N
// CHECK-DAG: @a.shrunk = internal {{.*}}global [29800 x i32] zeroinitializer
static unsigned a[9 * N + 1][2 * N + 6];

KERNEL void holes(unsigned seed) {
  for (int i = 1; i <= N; i++)
    for (int j = 1; j <= N; j++)
      for (int k = 1; k <= N; k++)
        pool[j] += a[3 * i + 6 * k][2 * j + 5] += i ^ k ^ seed;
}

// CHECK-DAG: @b.shrunk = internal {{.*}}global [23 x i32] zeroinitializer
static unsigned b[13][8];

KERNEL void lattices(unsigned seed) {
#pragma nounroll
  for (int i = 1; i <= 10; i += 2)
#pragma nounroll
    for (int j = 3; j <= 7; j += 2)
      pool[i] += b[i][j] += seed + j;
#pragma nounroll
  for (int i = 3; i <= 12; i += 3)
#pragma nounroll
    for (int j = 1; j <= 6; j += 2)
      pool[j] += b[i][j] += seed * i;
}

int main(void) {
  CHECKED(holes(SIZE(3)), holes(SIZE(4)));
  CHECKED(lattices(SIZE(3)), lattices(SIZE(4)));
}

// `fmax` and `fmin` return the same one of two zeros in both versions of a region, and in the plain build.
// REQUIRES: x86-64
// RUN: %plain -O2 %s -o %t.plain -lm && %t.plain > %t.expected
// RUN: env POLYPACK_OPTIONS='schedule=always;check=results' %clang -O2 -g %s -o %t -lm -Rpass=polypack 2>&1 | FileCheck %s
// RUN: %t | cmp - %t.expected
#include <math.h>
#include <stdio.h>
enum { N = 37 };
float a[N * N], c[3][N * N];

// CHECK: zeros.c:[[@LINE+2]]:{{.*}} compares their results
__attribute__((noinline)) void extremes(int n) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) {
      c[0][i * N + j] = fmaxf(a[i * N + j], a[j]);
      c[1][i * N + j] = fminf(a[j], a[i * N + j]);
      c[2][i * N + j] = fmaxf(a[i * N + j], 0);
    }
}

int main(int argc, char **argv) {
  for (int i = 0; i < N * N; i++)
    a[i] = (float[]){0.f, -0.f, 1, NAN, -0.f}[i % 5];
  extremes(N + 1 - argc);
  fwrite(c, sizeof c, 1, stdout);
}

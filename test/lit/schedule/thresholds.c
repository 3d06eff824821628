// Nests with slanted bounds get their tiles at middling sizes, but not while they are mostly diagonal.
// REQUIRES: x86-64
// RUN: %compare %s -O2 | FileCheck %s
#include "check.h"

KERNEL void solve(int n, const double *l, double *x) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < i; k++)
      for (int j = 0; j < n; j++)
        x[i * n + j] -= l[i * n + k] * x[k * n + j];
}

KERNEL void eliminate(int n, double *a) {
  for (int k = 0; k < n; k++)
    for (int i = k + 1; i < n; i++) {
      double factor = a[i * n + k] /= a[k * n + k];
      for (int j = k + 1; j < n; j++)
        a[i * n + j] -= factor * a[k * n + j];
    }
}

KERNEL void factor(int n, double *a) {
  for (int k = 0; k < n; k++) {
    for (int j = k + 1; j < n; j++)
      a[k * n + j] /= a[k * n + k] + n;
    for (int i = k + 1; i < n; i++)
      for (int j = i; j < n; j++)
        a[i * n + j] -= a[k * n + i] * a[k * n + j];
  }
}

KERNEL void cheapest(int n, const double *side, double *cost) {
  for (int length = 1; length < n; length++)
    for (int i = 0, j = length; j < n; i++, j++) {
      double least = 1e9;
      for (int k = i; k < j; k++) {
        double own = cost[i * n + k] + cost[(k + 1) * n + j] + side[i] * side[k] * side[j];
        if (own < least)
          least = own;
      }
      cost[i * n + j] = least;
    }
}

int main(void) {
  // CHECK: solve: original
  CHECKED(solve(SIZE(8), PART(0), PART(1)));
  // CHECK: solve: rewritten
  CHECKED(solve(SIZE(100), PART(0), PART(1)));
  // CHECK: eliminate: original
  CHECKED(eliminate(SIZE(40), PART(0)));
  // CHECK: eliminate: rewritten
  CHECKED(eliminate(SIZE(400), PART(0)));
  // CHECK: factor: rewritten
  CHECKED(factor(SIZE(150), PART(0)));
  // CHECK: cheapest: original
  CHECKED(cheapest(SIZE(60), PART(0), PART(1)));
}

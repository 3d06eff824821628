// The cases of a `switch` become conditions of statements.
// RUN: %forced %compare %s -O2 | FileCheck %s
// RUN: %forced %compare %s -O3 | FileCheck %s
#include "check.h"

// Two cases share a block, one falls through, and one goes where the default does.
KERNEL void layer(int n, unsigned *restrict y, const unsigned *w, const unsigned *kinds) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      unsigned sum = 0;
      for (int k = 0; k < n; k++)
        sum += w[i * n + k] * w[k * n + j];
      switch (kinds[j] % 7) {
      case 0:
      case 5:
        sum /= w[j] | 1;
        break;
      case 2:
        y[n * n + j] = sum;
      case 3:
        sum %= w[i] | 1;
        break;
      case 4:
      default:
        sum = ~sum;
      }
      y[i * n + j] = sum;
    }
}

// A region around both nests would start with the `switch`. Each is one of its own instead.
KERNEL void variants(int n, int kind, unsigned *restrict y, const unsigned *w) {
  switch (kind) {
  case 1:
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        y[j] += w[j * n + i] * i;
  case 4:
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        y[j] ^= w[j * n + i] + i;
  }
}

int main(void) {
  // CHECK: layer: rewritten
  CHECKED(layer(SIZE(67), PART(0), PART(1), PART(2)));
  // CHECK-COUNT-2: variants: rewritten
  CHECKED(variants(SIZE(67), SIZE(1), PART(0), PART(1)));
  CHECKED(variants(SIZE(67), SIZE(4), PART(0), PART(1)));
  CHECKED(variants(SIZE(67), SIZE(2), PART(0), PART(1)));
}

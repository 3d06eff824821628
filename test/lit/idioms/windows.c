// A window's stride is taken to be 1, and its short loops do not get the lanes.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 | grep 'convolve: rewritten'
#include "check.h"

KERNEL void convolve(int depth, int side, int taps, int stride, int pad, float *out,
                     const float *in, const float *weights) {
  int reach = (side + 2 * pad - taps) / stride + 1;
  for (int f = 0; f < depth; f++)
    for (int y = 0; y < reach; y++)
      for (int x = 0; x < reach; x++) {
        float sum = 0;
        for (int c = 0; c < depth; c++)
          for (int u = 0; u < taps; u++)
            for (int v = 0; v < taps; v++) {
              int row = y * stride + u - pad, column = x * stride + v - pad;
              if (row >= 0 && row < side && column >= 0 && column < side)
                sum += in[(c * side + row) * side + column] *
                       weights[((f * depth + c) * taps + u) * taps + v];
            }
        out[(f * reach + y) * reach + x] = sum;
      }
}

KERNEL void gradient(int depth, int side, int taps, float *change, const float *in,
                     const float *error) {
  int reach = side - taps + 1;
  for (int f = 0; f < depth; f++)
    for (int c = 0; c < depth; c++)
      for (int u = 0; u < taps; u++)
        for (int v = 0; v < taps; v++)
          for (int y = 0; y < reach; y++)
            for (int x = 0; x < reach; x++)
              change[((f * depth + c) * taps + u) * taps + v] +=
                  error[(f * reach + y) * reach + x] * in[(c * side + y + u) * side + x + v];
}

int main(void) {
  // CHECK: convolve: rewritten
  CHECKED(convolve(SIZE(19), SIZE(45), SIZE(3), SIZE(1), SIZE(1), PART(0), PART(1), PART(2)));
  // CHECK-NEXT: convolve: rewritten
  CHECKED(convolve(SIZE(16), SIZE(50), SIZE(5), SIZE(1), SIZE(0), PART(0), PART(1), PART(2)));
  // CHECK-NEXT: convolve: original
  CHECKED(convolve(SIZE(19), SIZE(45), SIZE(3), SIZE(2), SIZE(1), PART(0), PART(1), PART(2)));
  // CHECK-NEXT: gradient: rewritten
  CHECKED(gradient(SIZE(32), SIZE(70), SIZE(3), PART(0), PART(1), PART(2)));
  CHECKED(gradient(SIZE(35), SIZE(3), SIZE(3), PART(0), PART(1), PART(2)));
}

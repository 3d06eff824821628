// Nests that sweep one array share a loop, and an array of the function's own shrinks to what is live.
// RUN: export POLYPACK_OPTIONS=schedule=always
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 -fsanitize=address | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

// REMARK-DAG: contracted 'across' to
KERNEL void blur(int h, int w, float *out, const float *in) {
  float *across = malloc(sizeof(float) * h * w);
  for (int y = 0; y < h; y++)
    for (int x = 0; x < w; x++)
      across[y * w + x] = in[y * (w + 1) + x] + in[y * (w + 1) + x + 1];
  for (int y = 1; y < h - 1; y++)
    for (int x = 0; x < w; x++)
      out[y * w + x] = across[(y - 1) * w + x] + across[y * w + x] + across[(y + 1) * w + x];
  free(across);
}

// REMARK-DAG: so that it runs along anti-diagonals
// REMARK-DAG: contracted 'best' to
KERNEL void cheapest(int n, int m, const uint32_t *a, const uint32_t *b) {
  uint32_t *best = calloc((n + 1) * (m + 1), sizeof *best);
  for (int i = 1; i <= n; i++)
    for (int j = 1; j <= m; j++) {
      uint32_t up = best[(i - 1) * (m + 1) + j], left = best[i * (m + 1) + j - 1];
      best[i * (m + 1) + j] = (up > left ? up : left) + ((a[i] ^ b[j]) & 7);
    }
  pool[0] = best[n * (m + 1) + m];
  free(best);
}

// REMARK-DAG: fused the loop at line [[@LINE+2]] with the loops beside it
KERNEL void there_and_back(int m, int n, float *z, float *y, const float *a) {
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++)
      y[i] += a[i * n + j];
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++)
      z[j] += a[i * n + j] * y[i];
}

int main(void) {
  // CHECK: blur: rewritten
  // CHECK: cheapest: rewritten
  // CHECK: there_and_back: rewritten
  for (int n = 70; n > 0; n /= 3) {
    CHECKED(blur(SIZE(n), SIZE(n + 5), PART(0), PART(1)));
    CHECKED(cheapest(SIZE(n + 3), SIZE(n), PART(1), PART(2)));
    CHECKED(there_and_back(SIZE(n), SIZE(n + 9), PART(0), PART(1), PART(2)));
  }
}

// Views into one matrix, pitches in bytes, running pointers, and an author's own small tile.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O3 | grep -c rewritten | grep -x 8
#include "check.h"

KERNEL void update(int n, int ld, float *c, const float *a, const float *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++)
        c[i * ld + j] -= a[i * ld + k] * b[k * ld + j] / 256;
}

KERNEL void pitched(int n, long pitch, unsigned *sums, const char *image) {
  for (int x = 0; x < n; x++)
    for (int y = 0; y < n; y++) {
      unsigned pixel;
      memcpy(&pixel, image + y * pitch + 4 * x, 4);
      sums[x] += pixel;
    }
}

KERNEL void running(int planes, int m, int n, float *out, const float *a) {
  for (int p = 0; p < planes; p++)
    for (int i = 0; i < m; i++)
      for (int j = 0; j < n; j++) {
        float sum = 0;
        for (int k = 0; k < m; k++)
          sum += a[(p + i) * m + k] * a[k * n + j];
        *out++ = sum;
      }
}

// How far this one runs depends on the data.
KERNEL void filtering(int n, float *out, const float *a) {
  for (int j = 0; j < n; j++) {
    float sum = 0;
    for (int k = 0; k < n; k++)
      sum += a[k * n + j];
    if (sum > 1.81f * n)
      *out++ = sum;
  }
}

KERNEL void four_rows(int n, float *out, const float *a) {
  const int ways = 4;
  for (int i = 0; i < n; i += ways)
    for (int j = 0; j < n; j++) {
      float sums[ways];
      for (int u = 0; u < ways; u++)
        sums[u] = u;
      for (int k = 0; k < n; k++)
        for (int u = 0; u < ways; u++)
          sums[u] += a[(i + u) * n + k] * a[j * n + k];
      for (int u = 0; u < ways; u++)
        out[(i + u) * n + j] = sums[u];
    }
}

// The test reads memory, but always the same.
KERNEL void if_wanted(int n, float *out, const float *a, const float *weight) {
  for (int j = 0; j < n; j++)
    if (*weight != 0)
      for (int i = 0; i < n; i++)
        out[i * n + j] = a[i * n + j] - 1.75f;
}

int main(void) {
  int n = SIZE(100), ld = 2 * n;
  float *all = PART(0);
  // Side by side, and then with one column in common at either end.
  // CHECK: update: rewritten
  // CHECK-NEXT: update: original
  // CHECK-NEXT: update: original
  CHECKED(update(n, ld, all + n * ld + n, all + n * ld, all + n));
  CHECKED(update(n, ld, all + n * ld + n - 1, all + n * ld, all + n));
  CHECKED(update(n, ld, all + n * ld + n + 1, all + n * ld, all + n));
  // CHECK-NEXT: pitched: rewritten
  // CHECK-NEXT: pitched: original
  CHECKED(pitched(4 * n, 1604, PART(0), PART(1)));
  CHECKED(pitched(4 * n, 1602, PART(0), PART(1)));
  // CHECK-NEXT: running: rewritten
  // CHECK-NEXT: running: original
  CHECKED(running(3, n, n + 1, all, PART(1)));
  CHECKED(running(3, n, -5, all, PART(1)));
  CHECKED(filtering(n, all, PART(1)));
  // CHECK: four_rows: rewritten
  CHECKED(four_rows(n, all, PART(1)));
  // CHECK-NEXT: if_wanted: rewritten
  // CHECK-NEXT: if_wanted: original
  CHECKED(if_wanted(4 * n, all, PART(1), PART(2)));
  CHECKED(if_wanted(4 * n, all, PART(1), all + 5));
}

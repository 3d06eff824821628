// Computer vision.
#include "sweep.h"

KERNEL(sobel, int, i16, u8, u8, 2, m * n, m * n, 0, 5 * m * n) {
  for (int y = 1; y < m - 1; y++)
    for (int x = 1; x < n - 1; x++) {
      const u8 *p = &a[y * n + x];
      int gx = p[1 - n] + 2 * p[1] + p[n + 1] - p[-n - 1] - 2 * p[-1] - p[n - 1];
      int gy = p[n - 1] + 2 * p[n] + p[n + 1] - p[-n - 1] - 2 * p[-n] - p[1 - n];
      out[y * n + x] = abs(gx) + abs(gy);
    }
}

KERNEL(integral_image, unsigned, u32, u8, u8, 2, (m + 1) * (n + 1), m * n, 0, 2 * m * n) {
  for (unsigned y = 0; y < m; y++) {
    u32 row = 0;
    for (unsigned x = 0; x < n; x++) {
      row += a[y * n + x];
      out[(y + 1) * (n + 1) + x + 1] = out[y * (n + 1) + x + 1] + row;
    }
  }
}

KERNEL(blur_clamped, int, float, float, float, 2, m * n, m * n, 25, 25 * m * n) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++) {
      float sum = 0;
      for (int dy = -2; dy <= 2; dy++)
        for (int dx = -2; dx <= 2; dx++)
          sum +=
              b[(dy + 2) * 5 + dx + 2] * a[CLAMP(y + dy, 0, m - 1) * n + CLAMP(x + dx, 0, n - 1)];
      out[y * n + x] = sum;
    }
}

KERNEL(dilate_columns, int, u8, u8, u8, 3, m * n, m * n, 0, m * n * MIN(m, k)) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++) {
      u8 best = 0;
      for (int v = MAX(0, y - k / 2); v <= MIN(m - 1, y + k / 2); v++)
        if (a[v * n + x] > best)
          best = a[v * n + x];
      out[y * n + x] = best;
    }
}

KERNEL(stereo_cost, int, u8, u8, u8, 3, m * n * k, m * n, m * n, m * n * k) {
  for (int d = 0; d < k; d++)
    for (int y = 0; y < m; y++)
      for (int x = d; x < n; x++)
        out[(y * n + x) * k + d] = abs(a[y * n + x] - b[y * n + x - d]);
}

KERNEL(masked_histogram, size_t, u32, u8, u8, 2, 256, m * n, m * n, 2 * m * n) {
  for (size_t y = 0; y < m; y++)
    for (size_t x = 0; x < n; x++)
      if (b[y * n + x])
        out[a[y * n + x]]++;
}

KERNEL(image_moments, int, double, u8, u8, 2, 4, m * n, 0, 4 * m * n) {
  out[0] = out[1] = out[2] = out[3] = 0;
  for (int x = 0; x < n; x++)
    for (int y = 0; y < m; y++) {
      double v = a[y * n + x];
      out[0] += v;
      out[1] += v * x;
      out[2] += v * y;
      out[3] += v * x * y;
    }
}

RESTRICT_KERNEL(match_template, int, float, float, float, 3, m * n, (m + 3) * (n + k), 4 * k,
                4 * m * n * k) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++) {
      float ssd = 0;
      for (int v = 0; v < 4; v++)
        for (int u = 0; u < k; u++) {
          float d = a[(y + v) * (n + k) + x + u] - b[v * k + u];
          ssd += d * d;
        }
      out[y * n + x] = ssd;
    }
}

KERNEL(chamfer_distance, int, i32, u8, u8, 2, m * n, m * n, 0, 4 * m * n) {
  for (int i = 0; i < m * n; i++)
    out[i] = a[i] > 127 ? 0 : 9999;
  for (int y = 1; y < m; y++)
    for (int x = 1; x < n; x++)
      out[y * n + x] = MIN(out[y * n + x], MIN(out[y * n + x - 1], out[(y - 1) * n + x]) + 1);
}

KERNEL(descriptor_distances, size_t, i32, u64, u64, 3, m * n, m * k, n * k, 2 * m * n * k) {
  for (size_t i = 0; i < m; i++)
    for (size_t j = 0; j < n; j++) {
      int bits = 0;
      for (size_t w = 0; w < k; w++)
        bits += __builtin_popcountll(a[i * k + w] ^ b[j * k + w]);
      out[i * n + j] = bits;
    }
}

// Image and video codecs.
#include "sweep.h"

KERNEL(block_sad, int, u32, u8, u8, 3, k, m * n, m * (n + k), m * n * k) {
  for (int dx = 0; dx < k; dx++) {
    const u8 *cur = a, *ref = b + dx;
    u32 sad = 0;
    for (int y = 0; y < m; y++, cur += n, ref += n + k)
      for (int x = 0; x < n; x++)
        sad += abs(cur[x] - ref[x]);
    out[dx] = sad;
  }
}

KERNEL(half_pel, int, u8, u8, u8, 2, m * n, (m + 5) * n, 0, 4 * m * n) {
  for (int x = 0; x < n; x++)
    for (int y = 0; y < m; y++) {
      const u8 *s = a + y * n + x;
      int v = (s[0] - 5 * s[n] + 20 * s[2 * n] + 20 * s[3 * n] - 5 * s[4 * n] + s[5 * n] + 16) >> 5;
      out[y * n + x] = CLAMP(v, 0, 255);
    }
}

KERNEL(dct_rows, int, i16, i16, i8, 2, 8 * m * n, 8 * m * n, 64, 64 * m * n) {
  for (int row = 0; row < m * n; row++)
    for (int u = 0; u < 8; u++) {
      int sum = 64;
      for (int x = 0; x < 8; x++)
        sum += b[u * 8 + x] * a[row * 8 + x];
      out[row * 8 + u] = sum >> 7;
    }
}

RESTRICT_KERNEL(rgb_to_luma, size_t, u8, u8, u8, 2, m * n, m * (3 * n + 4), 0, 3 * m * n) {
  for (size_t y = 0; y < m; y++) {
    const u8 *p = a + y * (3 * n + 4);
    for (size_t x = 0; x < n; x++, p += 3)
      *out++ = (77 * p[0] + 150 * p[1] + 29 * p[2] + 128) >> 8;
  }
}

KERNEL(add_residual, int, u8, u8, i16, 2, m * (n + 16), m * (n + 16), m * n, 2 * m * n) {
  while (m--) {
    for (int x = 0; x < n; x++)
      out[x] = CLAMP(a[x] + b[x], 0, 255);
    out += n + 16;
    a += n + 16;
    b += n;
  }
}

KERNEL(planar_prediction, int, u8, u8, u8, 2, m * n, n + 1, m + 1, 4 * m * n) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++)
      out[y * n + x] =
          ((n - 1 - x) * b[y] + (x + 1) * a[n] + (m - 1 - y) * a[x] + (y + 1) * b[m]) >> 6;
}

KERNEL(wavelet_columns, int, i32, i32, i32, 2, (2 * m + 1) * n, (2 * m + 1) * n, 0, 6 * m * n) {
  memcpy(out, a, sizeof(i32) * (2 * m + 1) * n);
  for (int x = 0; x < n; x++) {
    for (int y = 1; y < 2 * m; y += 2)
      out[y * n + x] -= (out[(y - 1) * n + x] + out[(y + 1) * n + x]) >> 1;
    for (int y = 2; y < 2 * m; y += 2)
      out[y * n + x] += (out[(y - 1) * n + x] + out[(y + 1) * n + x] + 2) >> 2;
  }
}

KERNEL(rotate_plane, unsigned, u8, u8, u8, 2, m * n, m * n, 0, 2 * m * n) {
  for (unsigned y = 0; y < m; y++)
    for (unsigned x = 0; x < n; x++)
      out[x * m + (m - 1 - y)] = a[y * n + x];
}

KERNEL(deblock_edges, int, u8, u8, u8, 2, 4 * m * n, 4 * m * n, m, 6 * m * n) {
  for (int e = 0; e < m; e++)
    for (int x = 0; x < n; x++) {
      int at = (4 * e + 2) * n + x, p = a[at - n], q = a[at];
      if (abs(p - q) < b[e]) {
        int d = CLAMP((4 * (q - p) + a[at - 2 * n] - a[at + n] + 4) >> 3, -6, 6);
        out[at - n] = CLAMP(p + d, 0, 255);
        out[at] = CLAMP(q - d, 0, 255);
      }
    }
}

KERNEL(vertical_scaler, int, u8, i16, i16, 3, m * n, (m + k) * n, m * k, m * n * k) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++) {
      int v = 1 << 11;
      for (int t = 0; t < k; t++)
        v += a[(y + t) * n + x] * b[y * k + t];
      out[y * n + x] = CLAMP(v >> 12, 0, 255);
    }
}

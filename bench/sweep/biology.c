// Bioinformatics and chemistry.
#include "sweep.h"

KERNEL(local_alignment, int, i32, u8, u8, 2, (m + 1) * (n + 1), m, n, 4 * m * n) {
  int w = n + 1;
  for (int i = 1; i <= m; i++)
    for (int j = 1; j <= n; j++) {
      int h = out[(i - 1) * w + j - 1] + ((a[i - 1] & 3) == (b[j - 1] & 3) ? 2 : -1);
      h = MAX(h, out[(i - 1) * w + j] - 2);
      h = MAX(h, out[i * w + j - 1] - 2);
      out[i * w + j] = MAX(h, 0);
    }
}

KERNEL(edit_distance, size_t, u32, u8, u8, 2, n + 1, m, n, 3 * m * n) {
  for (size_t j = 0; j <= n; j++)
    out[j] = j;
  for (size_t i = 0; i < m; i++) {
    u32 diagonal = out[0]++;
    for (size_t j = 0; j < n; j++) {
      u32 above = out[j + 1];
      out[j + 1] = MIN(MIN(above, out[j]) + 1, diagonal + (a[i] != b[j]));
      diagonal = above;
    }
  }
}

KERNEL(motif_scan, int, float, u8, float, 2, m, m + n, 4 * n, m * n) {
  for (int at = 0; at < m; at++) {
    float score = 0;
    for (int j = 0; j < n; j++)
      score += b[4 * j + (a[at + j] & 3)];
    out[at] = score;
  }
}

KERNEL(viterbi, int, float, float, float, 2, (m + 1) * n, n * n, m * n, m * n * n) {
  for (int t = 1; t <= m; t++)
    for (int to = 0; to < n; to++) {
      float best = -1e30f;
      for (int from = 0; from < n; from++) {
        float v = out[(t - 1) * n + from] + a[from * n + to];
        if (v > best)
          best = v;
      }
      out[t * n + to] = best + b[(t - 1) * n + to];
    }
}

KERNEL(genotype_mismatches, unsigned, u32, u8, u8, 3, m * n, k * m, k * n, m * n * k) {
  for (unsigned site = 0; site < k; site++)
    for (unsigned i = 0; i < m; i++)
      for (unsigned j = 0; j < n; j++)
        if (a[site * m + i] && b[site * n + j])
          out[i * n + j] += (a[site * m + i] & 3) != (b[site * n + j] & 3);
}

RESTRICT_KERNEL(tree_likelihood, int, double, double, double, 2, 4 * m * n, 8 * m * n, 32 * n,
                32 * m * n) {
  for (int site = 0; site < m; site++)
    for (int rate = 0; rate < n; rate++, a += 8)
      for (int i = 0; i < 4; i++) {
        double left = 0, right = 0;
        for (int j = 0; j < 4; j++) {
          left += b[32 * rate + 4 * i + j] * a[j];
          right += b[32 * rate + 16 + 4 * i + j] * a[4 + j];
        }
        *out++ = left * right;
      }
}

KERNEL(lennard_jones, int, double, double, double, 2, 3 * m, 3 * m, 3 * n, 8 * m * n) {
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) {
      double d[3], r2 = 0.5;
      for (int c = 0; c < 3; c++) {
        d[c] = a[3 * i + c] - b[3 * j + c];
        r2 += d[c] * d[c];
      }
      if (r2 > 2.5)
        continue;
      double s = 1 / (r2 * r2 * r2), force = 48 * s * (s - 0.5) / r2;
      for (int c = 0; c < 3; c++)
        out[3 * i + c] += force * d[c];
    }
}

KERNEL(fock_exchange, size_t, double, double, double, 2, m * m, m * m * n * n, n * n, m * m * n * n) {
  for (size_t p = 0; p < m; p++)
    for (size_t q = 0; q < m; q++)
      for (size_t r = 0; r < n; r++)
        for (size_t s = 0; s < n; s++)
          out[p * m + q] -= 0.5 * b[r * n + s] * a[((p * n + r) * m + q) * n + s];
}

RESTRICT_KERNEL(coulomb_grid, int, float, float, float, 3, m * n, 4 * k, 0, 4 * m * n * k) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++)
      for (int atom = 0; atom < k; atom++) {
        float dx = 0.1f * x - a[4 * atom], dy = 0.1f * y - a[4 * atom + 1], dz = a[4 * atom + 2];
        out[y * n + x] += a[4 * atom + 3] / sqrtf(dx * dx + dy * dy + dz * dz + 0.01f);
      }
}

KERNEL(species_production, int, double, i8, double, 3, m * n, k * n, m * k, m * n * k) {
  for (int cell = 0; cell < m; cell++)
    for (int r = 0; r < k; r++)
      for (int s = 0; s < n; s++)
        if (a[r * n + s] != 0)
          out[cell * n + s] += a[r * n + s] * b[cell * k + r];
}

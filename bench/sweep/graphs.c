// Graph algorithms on matrices, and dynamic programming.
#include "sweep.h"

KERNEL(shortest_paths, int, i32, u8, u8, 2, n * n, n * n, 0, n * n * MIN(m, n) + n * n) {
  for (int i = 0; i < n * n; i++)
    out[i] = a[i] ? a[i] : 1 << 20;
  for (int via = 0; via < MIN(m, n); via++)
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        if (out[i * n + via] + out[via * n + j] < out[i * n + j])
          out[i * n + j] = out[i * n + via] + out[via * n + j];
}

KERNEL(reachable_bitsets, size_t, u64, u8, u64, 3, m * n, m * k, k * n, m * n * k) {
  for (size_t v = 0; v < m; v++)
    for (size_t u = 0; u < k; u++)
      if (a[v * k + u])
        for (size_t w = 0; w < n; w++)
          out[v * n + w] |= b[u * n + w];
}

RESTRICT_KERNEL(min_plus, int, float, float, float, 3, m * n, m * k, k * n, m * n * k) {
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) {
      float best = 1e30f;
      for (int v = 0; v < k; v++)
        best = MIN(best, a[i * k + v] + b[v * n + j]);
      out[i * n + j] = best;
    }
}

KERNEL(pagerank_step, int, double, u8, double, 2, n, m * n, m, 2 * m * n) {
  for (int to = 0; to < n; to++) {
    double rank = 0;
    for (int from = 0; from < m; from++)
      if (a[from * n + to])
        rank += b[from];
    out[to] = 0.15 / n + 0.85 * rank;
  }
}

KERNEL(count_triangles, int, u64, u8, u8, 3, 1, m * n + n * k, m * k, m * n * k) {
  const u8 *second = a + m * n;
  u64 count = 0;
  for (int u = 0; u < m; u++)
    for (int v = 0; v < n; v++)
      for (int w = 0; w < k; w++)
        if (a[u * n + v] && second[v * k + w] && b[u * k + w])
          count++;
  *out = count;
}

KERNEL(degrees, unsigned, u32, u8, u8, 2, m + n, m * n, 0, 2 * m * n) {
  for (unsigned i = 0; i < m; i++)
    for (unsigned j = 0; j < n; j++) {
      out[i] += a[i * n + j] != 0;
      out[m + j] += a[i * n + j] != 0;
    }
}

KERNEL(knapsack, int, i32, u8, u8, 2, n + 1, m, m, m * n) {
  memset(out, 0, sizeof(i32) * (n + 1));
  for (int i = 0; i < m; i++) {
    int weight = a[i] % 16 + 1;
    for (int c = n; c >= weight; c--)
      out[c] = MAX(out[c], out[c - weight] + b[i]);
  }
}

KERNEL(assignment_reduce, int, i32, i32, i32, 2, m * n, m * n, 0, 3 * m * n) {
  for (int col = 0; col < n; col++) {
    int least = a[col];
    for (int row = 1; row < m; row++)
      if (a[row * n + col] < least)
        least = a[row * n + col];
    for (int row = 0; row < m; row++)
      out[row * n + col] = a[row * n + col] - least;
  }
}

KERNEL(boolean_product, int, u8, u8, u8, 3, m * n, m * k, k * n, m * n * k) {
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) {
      out[i * n + j] = 0;
      for (int v = 0; v < k; v++)
        if (a[i * k + v] && b[v * n + j]) {
          out[i * n + j] = 1;
          break;
        }
    }
}

KERNEL(gather_neighbours, size_t, float, u32, float, 3, m * n, m * k, m * n, m * n * k) {
  for (size_t v = 0; v < m; v++)
    for (size_t e = 0; e < k; e++) {
      size_t u = a[v * k + e] % m;
      for (size_t f = 0; f < n; f++)
        out[v * n + f] += b[u * n + f];
    }
}

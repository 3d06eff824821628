// Fluid dynamics and weather.
#include "sweep.h"

#define AT(i, j, l) (((i) * (n + 2) + (j)) * (k + 2) + (l))
#define GRID ((m + 2) * (n + 2) * (k + 2))

RESTRICT_KERNEL(diffusion_3d, int, double, double, double, 3, GRID, GRID, 0, 4 * m * n * k) {
  for (int i = 1; i <= m; i++)
    for (int j = 1; j <= n; j++)
      for (int l = 1; l <= k; l++)
        out[AT(i, j, l)] = 0.4 * a[AT(i, j, l)] +
                           0.1 * (a[AT(i - 1, j, l)] + a[AT(i + 1, j, l)] + a[AT(i, j - 1, l)] +
                                  a[AT(i, j + 1, l)] + a[AT(i, j, l - 1)] + a[AT(i, j, l + 1)]);
}

// The offset in the source term keeps the field from decaying where the input is zero.
KERNEL(gauss_seidel, int, float, float, float, 3, (m + 2) * (n + 2), (m + 2) * (n + 2), 0,
       6 * m * n * k) {
  int w = n + 2;
  for (int sweep = 0; sweep < k; sweep++)
    for (int i = 1; i <= n; i++)
      for (int j = 1; j <= m; j++)
        out[i + w * j] = (a[i + w * j] + 2 + out[i - 1 + w * j] + out[i + 1 + w * j] +
                          out[i + w * (j - 1)] + out[i + w * (j + 1)]) *
                         0.2f;
}

KERNEL(red_black, int, double, double, double, 2, m * n, m * n, 0, 4 * m * n) {
  for (int colour = 0; colour < 2; colour++)
    for (int i = 1; i < m - 1; i++)
      for (int j = 1 + (i + colour) % 2; j < n - 1; j += 2)
        out[i * n + j] = 0.25 * (out[(i - 1) * n + j] + out[(i + 1) * n + j] + out[i * n + j - 1] +
                                 out[i * n + j + 1] - a[i * n + j]);
}

KERNEL(upwind_advection, size_t, float, float, float, 2, m * n, m * n, m * n, 4 * m * n) {
  for (size_t j = 0; j < m; j++)
    for (size_t i = 1; i + 1 < n; i++) {
      size_t c = j * n + i;
      if (b[c] > 0)
        out[c] = a[c] - 0.1f * b[c] * (a[c] - a[c - 1]);
      else
        out[c] = a[c] - 0.1f * b[c] * (a[c + 1] - a[c]);
    }
}

KERNEL(hydrostatic_pressure, int, double, double, double, 3, m * n * (k + 1), m * n * k, k,
       3 * m * n * k) {
  for (int j = 0; j < m; j++)
    for (int i = 0; i < n; i++)
      for (int l = 0; l < k; l++)
        out[((l + 1) * m + j) * n + i] =
            out[(l * m + j) * n + i] + 9.81 * a[(l * m + j) * n + i] * b[l];
}

KERNEL(tridiagonal_columns, int, double, double, double, 2, 2 * m * n, m * n, m * n, 10 * m * n) {
  double *c = out + m * n;
  for (int i = 0; i < n; i++) {
    c[i] = -0.25;
    out[i] = b[i];
    for (int l = 1; l < m; l++) {
      double pivot = 1 / (4 + a[l * n + i] + c[(l - 1) * n + i]);
      c[l * n + i] = -pivot;
      out[l * n + i] = (b[l * n + i] + 2 + out[(l - 1) * n + i]) * pivot;
    }
    for (int l = m - 2; l >= 0; l--)
      out[l * n + i] -= c[l * n + i] * out[(l + 1) * n + i];
  }
}

RESTRICT_KERNEL(lattice_streaming, int, float, float, float, 2, 9 * m * n, 9 * m * n, 0,
                27 * m * n) {
  static const int cx[9] = {0, 1, 0, -1, 0, 1, -1, -1, 1}, cy[9] = {0, 0, 1, 0, -1, 1, 1, -1, -1};
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++)
      for (int q = 0; q < 9; q++)
        out[(q * m + (y + cy[q] + m) % m) * n + (x + cx[q] + n) % n] = a[(q * m + y) * n + x];
}

KERNEL(staggered_wave, int, float, float, float, 2, 2 * m * n, m * n, m * n, 4 * m * n) {
  float *u = out, *v = out + m * n;
  for (int i = 1; i < m; i++)
    for (int j = 0; j < n; j++)
      u[i * n + j] -= b[i * n + j] * (a[i * n + j] - a[(i - 1) * n + j]);
  for (int i = 0; i < m; i++)
    for (int j = 1; j < n; j++)
      v[i * n + j] -= b[i * n + j] * (a[i * n + j] - a[i * n + j - 1]);
}

KERNEL(ocean_level_means, unsigned, double, float, u8, 3, k, m * n * k, m * n, 2 * m * n * k) {
  for (unsigned l = 0; l < k; l++) {
    double sum = 0;
    unsigned wet = 0;
    for (unsigned i = 0; i < n; i++)
      for (unsigned j = 0; j < m; j++)
        if (b[j * n + i] > l) {
          sum += a[(l * m + j) * n + i];
          wet++;
        }
    out[l] = wet ? sum / wet : 0;
  }
}

KERNEL(element_derivative, int, double, double, double, 3, m * n * k, m * n * k, n * n, m * n * n * k) {
  for (int e = 0; e < m; e++)
    for (int i = 0; i < n; i++)
      for (int j = 0; j < k; j++) {
        double s = 0;
        for (int l = 0; l < n; l++)
          s += b[i * n + l] * a[(e * n + l) * k + j];
        out[(e * n + i) * k + j] = s;
      }
}

// Dense and banded linear algebra, robotics and control.
#include "sweep.h"

KERNEL(column_major_gemm, int, double, double, double, 3, (m + 3) * n, (m + 1) * k, k * n, m * n * k) {
  int lda = m + 1, ldc = m + 3;
  for (int j = 0; j < n; j++) {
    for (int i = 0; i < m; i++)
      out[i + j * ldc] = 0;
    for (int l = 0; l < k; l++)
      if (b[l + j * k] != 0) {
        double temp = 1.5 * b[l + j * k];
        for (int i = 0; i < m; i++)
          out[i + j * ldc] += temp * a[i + l * lda];
      }
  }
}

KERNEL(banded_matvec, int, double, double, double, 2, m, m * (2 * n + 1), m, 2 * m * MIN(m, n)) {
  for (int j = 0; j < m; j++)
    for (int i = MAX(0, j - n); i < MIN(m, j + n + 1); i++)
      out[i] += b[j] * a[n + i - j + j * (2 * n + 1)];
}

KERNEL(forward_substitution, int, double, double, double, 2, m * n, m * m, m * n,
       m * m * n / 2 + 4 * m * n) {
  for (int c = 0; c < n; c++)
    for (int i = 0; i < m; i++) {
      double x = b[i * n + c];
      for (int j = 0; j < i; j++)
        x -= a[i * m + j] * out[j * n + c];
      out[i * n + c] = x / (a[i * m + i] + m + 1);
    }
}

KERNEL(lu_panel, int, double, double, double, 2, m * n, m * n, 0, m * n * MIN(m, n) / 2 + m * n) {
  memcpy(out, a, sizeof(double) * m * n);
  // A dominant diagonal makes pivoting unnecessary.
  for (int p = 0; p < MIN(m, n); p++)
    out[p * n + p] += m + n;
  for (int p = 0; p < MIN(m, n); p++)
    for (int i = p + 1; i < m; i++) {
      out[i * n + p] /= out[p * n + p];
      for (int j = p + 1; j < n; j++)
        out[i * n + j] -= out[i * n + p] * out[p * n + j];
    }
}

KERNEL(batched_cholesky, size_t, double, double, double, 2, m * n * n, m * n * n, 0,
       m * n * n * (n / 6 + 3)) {
  for (; m; m--, a += n * n, out += n * n)
    for (size_t i = 0; i < n; i++)
      for (size_t j = 0; j <= i; j++) {
        double s = a[i * n + j];
        for (size_t l = 0; l < j; l++)
          s -= out[i * n + l] * out[j * n + l];
        out[i * n + j] = i == j ? sqrt(s + 2 * n) : s / out[j * n + j];
      }
}

KERNEL(householder_apply, int, float, float, float, 2, m * n, m * n, m, 3 * m * n) {
  for (int j = 0; j < n; j++) {
    float dot = 0;
    for (int i = 0; i < m; i++)
      dot += b[i] * a[i * n + j];
    for (int i = 0; i < m; i++)
      out[i * n + j] = a[i * n + j] - 2 * dot * b[i];
  }
}

KERNEL(kalman_projection, int, float, float, float, 2, m * n + m * m, m * n, n * n, m * n * (m + n)) {
  float *hp = out, *s = out + m * n;
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) {
      hp[i * n + j] = 0;
      for (int l = 0; l < n; l++)
        hp[i * n + j] += a[i * n + l] * b[l * n + j];
    }
  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++) {
      s[i * m + j] = i == j ? 0.1f : 0;
      for (int l = 0; l < n; l++)
        s[i * m + j] += hp[i * n + l] * a[j * n + l];
    }
}

RESTRICT_KERNEL(transform_points, unsigned, float, float, float, 2, 3 * m * n, 12 * m, 3 * n,
                9 * m * n) {
  for (unsigned pose = 0; pose < m; pose++)
    for (unsigned p = 0; p < n; p++)
      for (int r = 0; r < 3; r++) {
        float v = a[12 * pose + 4 * r + 3];
        for (int c = 0; c < 3; c++)
          v += a[12 * pose + 4 * r + c] * b[3 * p + c];
        out[3 * (pose * n + p) + r] = v;
      }
}

KERNEL(normal_equations, int, double, double, double, 2, n * n + n, m * n, m, m * n * n / 2 + m * n) {
  double *gradient = out + n * n;
  for (int r = 0; r < m; r++) {
    const double *row = a + r * n;
    for (int i = 0; i < n; i++) {
      for (int j = i; j < n; j++)
        out[i * n + j] += row[i] * row[j];
      gradient[i] -= row[i] * b[r];
    }
  }
}

KERNEL(state_space_rollout, size_t, double, double, double, 2, (m + 1) * n, n * n, m * n, m * n * n) {
  double dt = 0.5 / n;
  for (size_t t = 0; t < m; t++)
    for (size_t i = 0; i < n; i++) {
      double x = 0;
      for (size_t j = 0; j < n; j++)
        x += a[i * n + j] * out[t * n + j];
      out[(t + 1) * n + i] = dt * x + b[t * n + i] + 0.01;
    }
}

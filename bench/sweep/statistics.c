// Statistics and finance.
#include "sweep.h"

KERNEL(column_variance, size_t, double, double, double, 2, n, m * n, 0, 3 * m * n) {
  for (size_t j = 0; j < n; j++) {
    double mean = 0, squares = 0;
    for (size_t i = 0; i < m; i++)
      mean += a[i * n + j];
    mean /= m;
    for (size_t i = 0; i < m; i++)
      squares += (a[i * n + j] - mean) * (a[i * n + j] - mean);
    out[j] = squares / m;
  }
}

KERNEL(weighted_covariance, int, double, double, double, 2, n * n, m * n, m, m * n * n) {
  for (int p = 0; p < n; p++)
    for (int q = 0; q <= p; q++) {
      double s = 0;
      for (int i = 0; i < m; i++)
        s += b[i] * a[i * n + p] * a[i * n + q];
      out[p * n + q] = out[q * n + p] = s / m;
    }
}

KERNEL(nearest_centroid, int, i32, float, float, 3, m, m * k, n * k, m * n * k) {
  for (int i = 0; i < m; i++) {
    float best = 1e30f;
    for (int c = 0; c < n; c++) {
      float d = 0;
      for (int f = 0; f < k; f++)
        d += (a[i * k + f] - b[c * k + f]) * (a[i * k + f] - b[c * k + f]);
      if (d < best) {
        best = d;
        out[i] = c;
      }
    }
  }
}

KERNEL(kernel_density, unsigned, double, double, double, 2, m, m, n, 3 * m * n) {
  for (unsigned g = 0; g < m; g++) {
    out[g] = 0;
    for (unsigned i = 0; i < n; i++) {
      double u = (a[g] - b[i]) * 2;
      if (fabs(u) < 1)
        out[g] += 0.75 * (1 - u * u);
    }
  }
}

KERNEL(kendall_tau, int, i32, double, double, 2, m, m * n, n, m * n * n) {
  for (int v = 0; v < m; v++) {
    int score = 0;
    for (int i = 0; i < n - 1; i++)
      for (int j = i + 1; j < n; j++) {
        double s = (a[v * n + i] - a[v * n + j]) * (b[i] - b[j]);
        score += (s > 0) - (s < 0);
      }
    out[v] = score;
  }
}

KERNEL(rolling_mean, size_t, double, double, double, 3, m * n, (m + k) * n, 0, m * n * k) {
  for (size_t s = 0; s < n; s++)
    for (size_t t = 0; t < m; t++) {
      double sum = 0;
      for (size_t w = t; w < t + k; w++)
        sum += a[w * n + s];
      out[t * n + s] = sum / k;
    }
}

KERNEL(binomial_option, int, double, double, double, 2, n + 1, m, n + 1, m * n * n / 2) {
  for (int option = 0; option < m; option++) {
    for (int j = 0; j <= n; j++)
      out[j] = MAX(b[j] - a[option], 0.01);
    for (int step = n; step > 0; step--)
      for (int j = 0; j < step; j++)
        out[j] = 0.51 * out[j + 1] + 0.4899 * out[j];
  }
}

RESTRICT_KERNEL(price_paths, int, double, double, double, 2, (m + 1) * n, m * n, m, 3 * m * n) {
  for (int p = 0; p < n; p++) {
    out[p] = 100;
    for (int t = 0; t < m; t++)
      out[(t + 1) * n + p] = out[t * n + p] * (1 + 1e-4 * b[t] + 0.01 * a[t * n + p]);
  }
}

KERNEL(portfolio_risk, int, double, double, double, 2, m, m * n, n * n, m * n * n) {
  for (int p = 0; p < m; p++) {
    out[p] = 0;
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        out[p] += a[p * n + i] * b[i * n + j] * a[p * n + j];
  }
}

KERNEL(positive_exposure, size_t, float, float, float, 3, n, m * n * k, n, m * n * k) {
  for (size_t t = 0; t < n; t++)
    for (size_t path = 0; path < m; path++) {
      float net = 0;
      for (size_t trade = 0; trade < k; trade++)
        net += a[(trade * m + path) * n + t];
      if (net > 0)
        out[t] += net * b[t];
    }
}

// Machine-learning inference and quantization.
#include "sweep.h"

KERNEL(dense_relu, int, float, float, float, 3, m * n, m * k, n * k + n, m * n * k) {
  const float *bias = b + n * k;
  for (int s = 0; s < m; s++)
    for (int o = 0; o < n; o++) {
      float v = bias[o];
      for (int i = 0; i < k; i++)
        v += a[s * k + i] * b[o * k + i];
      out[s * n + o] = v > 0 ? v : 0;
    }
}

KERNEL(quantized_matmul, int, i8, u8, i8, 3, m * n, m * k, k * n, m * n * k) {
  for (int i = 0; i < m; ++i)
    for (int j = 0; j < n; ++j) {
      i32 acc = 0;
      for (int d = 0; d < k; ++d)
        acc += (a[i * k + d] - 128) * b[d * n + j];
      acc = (i64)acc * 1518500250 >> 40;
      out[i * n + j] = CLAMP(acc, -128, 127);
    }
}

KERNEL(conv1d, int, float, float, float, 3, m * n, k * (n + 2), 3 * m * k, 3 * m * n * k) {
  for (int o = 0; o < m; o++)
    for (int t = 0; t < n; t++) {
      out[o * n + t] = 0;
      for (int c = 0; c < k; c++)
        for (int j = 0; j < 3; j++)
          out[o * n + t] += a[c * (n + 2) + t + j] * b[(o * k + c) * 3 + j];
    }
}

RESTRICT_KERNEL(depthwise_conv, int, float, float, float, 3, m * n * k, m * n * k, 9 * k,
                9 * m * n * k) {
  for (int y = 0; y < m; y++)
    for (int x = 0; x < n; x++)
      for (int c = 0; c < k; c++) {
        float total = 0;
        for (int v = 0; v < 3; v++)
          for (int u = 0; u < 3; u++) {
            int iy = y + v - 1, ix = x + u - 1;
            if (iy >= 0 && iy < m && ix >= 0 && ix < n)
              total += a[(iy * n + ix) * k + c] * b[(v * 3 + u) * k + c];
          }
        out[(y * n + x) * k + c] = total;
      }
}

KERNEL(channel_softmax, int, float, float, float, 2, m * n, m * n, 0, 10 * m * n) {
  for (int j = 0; j < n; j++) {
    float top = a[j], sum = 0;
    for (int c = 1; c < m; c++)
      top = MAX(top, a[c * n + j]);
    for (int c = 0; c < m; c++)
      sum += out[c * n + j] = expf(a[c * n + j] - top);
    for (int c = 0; c < m; c++)
      out[c * n + j] /= sum;
  }
}

RESTRICT_KERNEL(rms_norm, size_t, float, float, float, 2, m * n, m * n, n, 2 * m * n) {
  for (size_t t = 0; t < m; t++, a += n, out += n) {
    float squares = 0;
    for (size_t i = 0; i < n; i++)
      squares += a[i] * a[i];
    float scale = 1 / sqrtf(squares / n + 1e-5f);
    for (size_t i = 0; i < n; i++)
      out[i] = a[i] * scale * b[i];
  }
}

KERNEL(causal_attention, int, float, float, float, 2, m * n, m * m, m * n, m * m * n / 2) {
  for (int t = 0; t < m; t++) {
    for (int i = 0; i < n; i++)
      out[t * n + i] = 0;
    for (int s = 0; s <= t; s++)
      for (int i = 0; i < n; i++)
        out[t * n + i] += a[t * m + s] * b[s * n + i];
  }
}

KERNEL(quantize_columns, int, i8, float, float, 2, m * n, m * n, 0, 5 * m * n) {
  for (int j = 0; j < n; j++) {
    float top = 0;
    for (int i = 0; i < m; i++)
      top = fmaxf(top, fabsf(a[i * n + j]));
    float scale = top ? 127 / top : 0;
    for (int i = 0; i < m; i++)
      out[i * n + j] = (i8)(a[i * n + j] * scale);
  }
}

RESTRICT_KERNEL(nibble_matvec, unsigned, float, u8, float, 2, m, m * n, 2 * n, 3 * m * n) {
  for (unsigned r = 0; r < m; r++) {
    float sum = 0;
    for (unsigned j = 0; j < n; j++) {
      u8 q = a[r * n + j];
      sum += ((q & 15) - 8) * b[2 * j] + ((q >> 4) - 8) * b[2 * j + 1];
    }
    out[r] = sum * 0.125f;
  }
}

KERNEL(max_pool, int, i8, i8, i8, 3, m * n * k, 4 * m * n * k, 0, 4 * m * n * k) {
  for (int c = 0; c < k; c++)
    for (int y = 0; y < m; y++)
      for (int x = 0; x < n; x++) {
        i8 top = -128;
        for (int v = 0; v < 2; v++)
          for (int u = 0; u < 2; u++)
            top = MAX(top, a[((c * m + y) * 2 + v) * 2 * n + 2 * x + u]);
        out[(c * m + y) * n + x] = top;
      }
}

// Audio and signal processing.
#include "sweep.h"

KERNEL(fir, int, float, float, float, 2, m, m + n, n, m * n) {
  for (int i = 0; i < m; i++) {
    float acc = 0;
    for (int t = 0; t < n; t++)
      acc += b[t] * a[i + n - 1 - t];
    out[i] = acc;
  }
}

KERNEL(autocorrelation, int, double, float, float, 2, m, n, 0, m * n) {
  for (int lag = 0; lag < m; lag++) {
    out[lag] = 0;
    for (int i = lag; i < n; i++)
      out[lag] += (double)a[i] * a[i - lag];
  }
}

KERNEL(biquad_channels, unsigned, float, float, float, 2, m * n, m * n, 0, 5 * m * n) {
  for (unsigned c = 0; c < n; c++) {
    float z1 = 0, z2 = 0;
    for (unsigned i = 0; i < m; i++) {
      float x = a[i * n + c] + 1e-9f, y = 0.2f * x + z1;
      z1 = 0.4f * x + 0.6f * y + z2;
      z2 = 0.2f * x - 0.3f * y;
      out[i * n + c] = y;
    }
  }
}

KERNEL(channel_mixer, int, float, float, float, 3, m * n, k * n, m * k, m * n * k) {
  memset(out, 0, sizeof(float) * m * n);
  for (int o = 0; o < m; o++)
    for (int c = 0; c < k; c++) {
      float gain = b[o * k + c];
      if (gain == 0)
        continue;
      for (int i = 0; i < n; i++)
        out[o * n + i] += gain * a[c * n + i];
    }
}

KERNEL(lpc_residual, int, i32, i32, i16, 2, m, m + n, n, m * n) {
  for (int i = 0; i < m; i++) {
    i64 sum = 0;
    for (int j = 0; j < n; j++)
      sum += (i64)b[j] * a[i + n - j - 1];
    out[i] = a[i + n] - (i32)(sum >> 9);
  }
}

RESTRICT_KERNEL(interleave_pcm, size_t, i16, float, float, 2, m * n, m * n, 0, 3 * m * n) {
  for (size_t c = 0; c < m; c++)
    for (size_t i = 0; i < n; i++)
      out[i * m + c] = (i16)(a[c * n + i] * 32767.0f);
}

KERNEL(overlap_add, int, float, float, float, 2, (m + 1) * n, 2 * m * n, 2 * n, 2 * m * n) {
  for (int f = 0; f < m; f++)
    for (int i = 0; i < 2 * n; i++)
      out[f * n + i] += a[2 * f * n + i] * b[i];
}

RESTRICT_KERNEL(partitioned_convolution, int, float, float, float, 2, 2 * n, 2 * m * n, 2 * m * n,
                4 * m * n) {
  for (int p = 0; p < m; p++, a += 2 * n, b += 2 * n)
    for (int i = 0; i < n; i++) {
      out[2 * i] += a[2 * i] * b[2 * i] - a[2 * i + 1] * b[2 * i + 1];
      out[2 * i + 1] += a[2 * i] * b[2 * i + 1] + a[2 * i + 1] * b[2 * i];
    }
}

KERNEL(mel_filterbank, size_t, float, float, float, 3, m * n, m * k, n * k, m * n * (k + 10)) {
  for (size_t f = 0; f < m; f++)
    for (size_t band = 0; band < n; band++) {
      double sum = 0;
      for (size_t i = 0; i < k; i++)
        sum += a[f * k + i] * b[band * k + i];
      out[band * m + f] = log10(fabs(sum) + 1e-10);
    }
}

KERNEL(polyphase_upsample, int, i16, i16, i16, 3, m * n, m + k, n * k, m * n * k) {
  for (int i = 0; i < m; i++)
    for (int phase = 0; phase < n; phase++) {
      const i16 *x = a + i, *h = b + phase;
      i32 acc = 0;
      for (int t = k; t > 0; t--, h += n)
        acc += *x++ * *h;
      *out++ = acc >> 15;
    }
}

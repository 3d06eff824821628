// Cryptography and coding theory.
#include "sweep.h"

KERNEL(bignum_multiply, size_t, u32, u32, u32, 2, m + n, m, n, 2 * m * n) {
  memset(out, 0, sizeof(u32) * (m + n));
  for (size_t i = 0; i < m; i++) {
    u64 carry = 0;
    for (size_t j = 0; j < n; j++) {
      carry += (u64)a[i] * b[j] + out[i + j];
      out[i + j] = (u32)carry;
      carry >>= 32;
    }
    out[i + n] = (u32)carry;
  }
}

KERNEL(polynomial_product, int, u64, u64, u64, 2, m + n, m, n, m * n) {
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++)
      out[i + j] += a[i] * b[j];
}

KERNEL(lattice_matmul, size_t, u32, u32, i16, 3, m * n, m * k, k * n, m * n * k) {
  for (size_t i = 0; i < m; i++)
    for (size_t j = 0; j < n; j++) {
      for (size_t l = 0; l < k; l++)
        out[i * n + j] += a[i * k + l] * (u32)b[l * n + j];
      out[i * n + j] &= 0x7fff;
    }
}

KERNEL(erasure_encode, int, u8, u8, u8, 3, m * n, k * n, 65536 + m * k, 2 * m * n * k) {
  const u8 *coefficient = b + 65536;
  for (int p = 0; p < m; p++)
    for (int i = 0; i < n; i++) {
      u8 s = 0;
      for (int d = 0; d < k; d++)
        s ^= b[coefficient[p * k + d] * 256 + a[d * n + i]];
      out[p * n + i] = s;
    }
}

RESTRICT_KERNEL(raid_syndromes, int, u8, u8, u8, 2, 2 * n, m * n, 0, 3 * m * n) {
  for (int i = 0; i < n; i++) {
    u8 p = 0, q = 0;
    for (int disk = m - 1; disk >= 0; disk--) {
      p ^= a[disk * n + i];
      q = (q << 1) ^ (q & 0x80 ? 0x1d : 0) ^ a[disk * n + i];
    }
    out[i] = p;
    out[n + i] = q;
  }
}

KERNEL(bitwise_crc, unsigned, u32, u8, u8, 2, m, m * n, 0, 16 * m * n) {
  for (unsigned packet = 0; packet < m; packet++) {
    u32 crc = ~0u;
    for (unsigned left = n; left; left--) {
      crc ^= *a++;
      for (int bit = 0; bit < 8; bit++)
        crc = (crc >> 1) ^ (0xedb88320 & -(crc & 1));
    }
    out[packet] = ~crc;
  }
}

KERNEL(constant_time_lookup, size_t, u64, u64, u32, 2, n, m * n, 1, m * n) {
  size_t secret = b[0] % m;
  for (size_t w = 0; w < n; w++) {
    out[w] = 0;
    for (size_t i = 0; i < m; i++)
      out[w] |= a[i * n + w] & -(u64)(i == secret);
  }
}

KERNEL(parity_checks, int, u8, u8, u8, 3, m * n, m * k, n * k, m * n * k) {
  for (int word = 0; word < m; word++)
    for (int check = 0; check < n; check++) {
      out[word * n + check] = 0;
      for (int i = 0; i < k; i++)
        out[word * n + check] ^= a[word * k + i] & b[check * k + i] & 1;
    }
}

KERNEL(hadamard_transform, unsigned, u32, u32, u32, 2, m * n, 0, 0, 10 * m * n) {
  for (unsigned row = 0; row < m; row++, out += n)
    for (unsigned half = 1; half < n; half *= 2)
      for (unsigned start = 0; start + 2 * half <= n; start += 2 * half)
        for (unsigned j = start; j < start + half; j++) {
          u32 x = out[j], y = out[j + half];
          out[j] = x + y;
          out[j + half] = x - y;
        }
}

RESTRICT_KERNEL(residue_conversion, size_t, u64, u32, u32, 3, m * n, k * n, m * k, m * n * (k + 4)) {
  for (size_t i = 0; i < m; i++)
    for (size_t j = 0; j < n; j++) {
      u64 sum = 0;
      for (size_t l = 0; l < k; l++)
        sum += (u64)(a[l * n + j] >> 8) * (b[i * k + l] >> 8);
      out[i * n + j] = sum % 16760833;
    }
}

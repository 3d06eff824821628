// RUN: %compare %s -O1 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
#include "check.h"
#include <stdexcept>
#include <vector>

struct Matrix {
  size_t rows, cols;
  std::vector<double> data;
  Matrix(size_t n, const void *from) : rows(n), cols(n), data((const double *)from, (const double *)from + n * n) {}
  double &operator()(size_t i, size_t j) { return data[i * cols + j]; }
};

KERNEL void multiply(Matrix &c, Matrix &a, Matrix &b) {
  for (size_t i = 0; i < c.rows; i++)
    for (size_t j = 0; j < c.cols; j++) {
      double sum = 0;
      for (size_t k = 0; k < a.cols; k++)
        sum += a(i, k) * b(k, j);
      c(i, j) = sum;
    }
}

KERNEL void strided(std::vector<unsigned> &out, const std::vector<unsigned> &in) {
  for (size_t i = 0; i < out.size(); i++)
    for (size_t j = 0; j < in.size() / 16; j++)
      out[i] += in[16 * j] ^ i;
}

// What was stored before the exception must be there after it.
KERNEL void throwing(int n, std::vector<unsigned> &a) {
  for (int round = 0; round < 60; round++)
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++)
        a.at(i * n + j + round) += i;
}

int main() {
  size_t n = SIZE(300);
  Matrix a(n, (refill(), PART(0))), b(n, PART(1)), c(n, PART(2));
  CHECKED(multiply(c, a, b), memcpy(pool, c.data.data(), 8 * n * n)); // CHECK: multiply: rewritten
  std::vector<unsigned> out(n), in(pool, pool + n * n);
  CHECKED(strided(out, in), memcpy(pool, out.data(), 4 * n)); // CHECK: strided: rewritten
  try {
    throwing(n, in);
  } catch (const std::out_of_range &) {
    CHECKED(memcpy(pool, in.data(), 4 * n * n)); // CHECK: memcpy: original
  }
}

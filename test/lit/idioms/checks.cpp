// A check that cannot fail is tested once. One that does fail still does so in the same iteration.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 -g -D_GLIBCXX_ASSERTIONS | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 | grep 'flat: rewritten'
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"
#include <stdexcept>
#include <vector>

using Rows = std::vector<std::vector<float>>;

struct Product {
  size_t side;
  std::vector<float> left, right;

  KERNEL void into(float *out) const {
    for (size_t i = 0; i < side; i++)
      for (size_t j = 0; j < side; j++) {
        float sum = 0;
        for (size_t k = 0; k < side; k++)
          // REMARK: packed 'this->right' in the order of its loops
          sum += left.at(i * side + k) * right.at(k * side + j);
        out[i * side + j] = sum;
      }
  }
};

// The counters are used after the failure too.
KERNEL void nested(size_t n, float *out, const Rows &a) {
  size_t i = 0, j = 0;
  try {
    for (i = 0; i < n; i++)
      for (j = 0; j < n; j++) {
        float sum = 0;
        for (size_t k = 0; k < n; k++)
          sum += a.at(i).at(k) * a.at(k).at(j);
        out[i * n + j] = sum;
      }
  } catch (const std::out_of_range &) {
  }
  pool[POOL_WORDS - 1] = 1000 * i + j;
}

// Each row gives its own length.
KERNEL void by_size(float *out, size_t n, const Rows &a) {
  for (size_t i = 0; i < a.size(); i++)
    for (size_t j = 0; j < n; j++) {
      float sum = 0;
      for (size_t k = 0; k < a[i].size(); k++)
        sum += a[i][k] * a[k][j];
      out[i * n + j] = sum;
    }
}

static __attribute__((optnone, noinline)) std::vector<float> values(size_t count, size_t start) {
  return {(float *)PART(1) + start, (float *)PART(1) + start + count};
}

static __attribute__((optnone, noinline)) Rows square(size_t n, size_t short_row) {
  Rows rows;
  for (size_t i = 0; i < n; i++)
    rows.push_back(values(n - (i == short_row), i * n));
  return rows;
}

static __attribute__((optnone, noinline)) void flat(size_t n, size_t missing) {
  try {
    Product{n, values(n * n - missing, 0), values(n * n, 7)}.into((float *)PART(0));
  } catch (const std::out_of_range &) {
    pool[POOL_WORDS - 1] = 0;
  }
}

int main() {
  size_t n = SIZE(130);
  // CHECK: flat: rewritten
  // CHECK-NEXT: flat: original
  CHECKED(flat(n, 0));
  CHECKED(flat(n, 1));
  // CHECK-NEXT: nested: rewritten
  // CHECK-NEXT: nested: original
  CHECKED(nested(n, (float *)PART(0), square(n, n)));
  CHECKED(nested(n, (float *)PART(0), square(n, 40)));
  // CHECK-NEXT: by_size: rewritten
  // CHECK-NEXT: by_size: original
  CHECKED(by_size((float *)PART(0), n - 1, square(n, n)));
  CHECKED(by_size((float *)PART(0), n - 1, square(n, 40)));
}

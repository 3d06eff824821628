// Bounds that are the lengths of vectors. An empty one is left to the original loops.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 | grep 'run: rewritten'
#include "check.h"
#include <numeric>
#include <vector>

using Rows = std::vector<std::vector<float>>;

KERNEL void layer(const Rows &inputs, const Rows &weights, Rows &outputs) {
  for (size_t i = 0; i < inputs.size(); i++)
    for (size_t o = 0; o < weights.size(); o++)
      outputs[i][o] =
          std::inner_product(inputs[i].begin(), inputs[i].end(), weights[o].begin(), 1.0f);
}

static __attribute__((optnone, noinline)) void run(size_t batch, size_t units, size_t width,
                                                   size_t short_row = -1) {
  auto rows = [](size_t count, size_t length, void *values) {
    Rows all;
    for (float *at = (float *)values; count--; at += length)
      all.emplace_back(at, at + length);
    return all;
  };
  Rows inputs = rows(batch, width, PART(1)), outputs = rows(batch, units, PART(3));
  if (short_row < batch)
    inputs[short_row].clear();
  layer(inputs, rows(units, width, PART(2)), outputs);
  for (size_t i = 0; i < batch; i++)
    std::copy(outputs[i].begin(), outputs[i].end(), (float *)PART(0) + i * units);
}

int main() {
  // CHECK: run: rewritten
  CHECKED(run(130, 101, 150));
  // CHECK-COUNT-5: run: original
  CHECKED(run(130, 101, 150, 77));
  CHECKED(run(130, 101, 150, 0));
  CHECKED(run(0, 101, 150));
  CHECKED(run(130, 0, 150));
  CHECKED(run(130, 101, 0));
}

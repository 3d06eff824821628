// Dynamic time warping within a Sakoe-Chiba band, in a vector filled with infinity, and its path.
// MEMORY-SHARE: 0.055
#include "../harness.h"
#include <algorithm>
#include <cmath>
#include <vector>

KERNEL static float warp(int n, int band, const float *x, const float *y) {
  std::vector<float> cost((n + 1) * (n + 1), INFINITY);
  auto at = [&](int i, int j) -> float & { return cost[i * (n + 1) + j]; };
  at(0, 0) = 0;
  for (int i = 1; i <= n; i++)
    for (int j = std::max(1, i - band); j <= std::min(n, i + band); j++)
      at(i, j) = std::fabs(x[i - 1] - y[j - 1]) + std::min({at(i - 1, j), at(i, j - 1), at(i - 1, j - 1)});
  int steps = 0;
  for (int i = n, j = n; i > 0 && j > 0; steps++) {
    float up = at(i - 1, j), left = at(i, j - 1), both = at(i - 1, j - 1);
    if (both <= up && both <= left) i--, j--;
    else if (up < left) i--;
    else j--;
  }
  return at(n, n) / steps;
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 5000);
  float *x = (float *)random_floats(n), *y = (float *)random_floats(n), result;
  TIMED(result = warp(n, 1 + n / 42, x, y));
  print_checksum(&result, sizeof result);
}

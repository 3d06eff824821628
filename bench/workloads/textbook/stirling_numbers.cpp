// Stirling numbers in a std::array, looked up with clamped subscripts.
// MEMORY-SHARE: 0.55
#include "../harness.h"
#include <algorithm>
#include <array>
constexpr int N = 2500;
static std::array<std::array<uint32_t, N>, N> subsets;

KERNEL static void tabulate() {
  subsets[0][0] = 1;
  for (int n = 1; n < N; n++)
    for (int k = 1; k <= n; k++) subsets[n][k] = k * subsets[n - 1][k] + subsets[n - 1][k - 1];
}

KERNEL static uint32_t look_up(int n, int k) {
  n = std::clamp(n, 0, N - 1);
  return subsets[n][std::clamp(k, 0, n)];
}

int main(int argc, char **argv) {
  uint32_t total = 0;
  int queries = size_arg(argc, argv, 500000);
  TIMED(tabulate(); while (queries--) {
    int n = next_random() % 3000, k = next_random() % 1000;
    total += look_up(n, k);
  });
  printf("%u\n", total);
}

// An American put on a binomial lattice, from the last step back. Two rows are live.
// MEMORY-SHARE: 0.01
#include "../harness.h"
#include <algorithm>
#include <memory>

KERNEL static double price(int steps, double strike) {
  const int side = steps + 1;
  auto value = std::make_unique<double[]>(side * side);
  auto payoff = [&](int t, int ups) { return std::max(0.0, strike - 100 - 0.1 * (2 * ups - t)); };
  for (int ups = 0; ups <= steps; ups++) value[steps * side + ups] = payoff(steps, ups);
  for (int t = steps - 1; t >= 0; t--)
    for (int ups = 0; ups <= t; ups++)
      value[t * side + ups] =
          std::max(payoff(t, ups), 0.49999 * (value[(t + 1) * side + ups] + value[(t + 1) * side + ups + 1]));
  return value[0];
}

int main(int argc, char **argv) {
  double result;
  TIMED(result = price(size_arg(argc, argv, 3500), 101));
  print_checksum(&result, sizeof result);
}

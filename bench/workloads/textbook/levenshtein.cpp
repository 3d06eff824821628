// Wagner and Fischer's edit distance in a vector, with both borders written first. Two rows and the
// first column are live.
// MEMORY-SHARE: 0.01
#include "../harness.h"
#include <algorithm>
#include <string>
#include <vector>

KERNEL static int distance(const std::string &s, const std::string &t) {
  const size_t n = s.size(), m = t.size();
  std::vector<int> d((n + 1) * (m + 1));
  auto at = [&](size_t i, size_t j) -> int & { return d[i * (m + 1) + j]; };
  for (size_t i = 0; i <= n; i++) at(i, 0) = i;
  for (size_t j = 0; j <= m; j++) at(0, j) = j;
  for (size_t i = 1; i <= n; i++)
    for (size_t j = 1; j <= m; j++)
      at(i, j) = std::min({at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + (s[i - 1] != t[j - 1])});
  return at(n, m);
}

int main(int argc, char **argv) {
  int n = size_arg(argc, argv, 4000), result;
  std::string s(n, 'a'), t(n + 5, 'a');
  for (char &letter : s) letter += next_random() % 4;
  for (char &letter : t) letter += next_random() % 4;
  TIMED(result = distance(s, t));
  printf("%d\n", result);
}

// Cocke, Younger and Kasami's parser, by length and start, with a set of symbols in each cell.
// MEMORY-SHARE: 0.55
#include "../harness.h"
#include <string>

KERNEL static unsigned parse(const std::string &word) {
  const int n = word.size();
  auto *chart = new uint64_t[(n + 1) * n]();
  for (int i = 0; i < n; i++) chart[n + i] = 1u << (word[i] - 'a');
  for (int length = 2; length <= n; length++)
    for (int i = 0; i + length <= n; i++)
      for (int split = 1; split < length; split++) {
        uint64_t left = chart[split * n + i], right = chart[(length - split) * n + i + split];
        chart[length * n + i] |= (left & right >> 1) << 1 | (left >> 1 & right);
      }
  unsigned result = chart[n * n];
  delete[] chart;
  return result;
}

int main(int argc, char **argv) {
  std::string word(size_arg(argc, argv, 700), 'a');
  for (char &letter : word) letter += next_random() % 3;
  unsigned result;
  TIMED(result = parse(word));
  printf("%u\n", result);
}

// Elements that are only filled, or only read, need no place.
// RUN: env POLYPACK_OPTIONS=schedule=off %remarks -O2 %s 2>&1 | FileCheck %s
// RUN: %compare %s -O2 && %forced %compare %s -O3 -fsanitize=address
#include "check.h"
#include <memory>
#include <vector>

#define TRIANGLE(table)                                                                            \
  for (int i = 0; i < n; i++)                                                                      \
    for (int j = 0; j <= i; j++)                                                                   \
  table[i * n + j] += pool[i] * j

// CHECK-DAG: holes.cpp:[[@LINE+4]]:{{.*}} shrank {{.*}} 2n^2 + 2n + 32 bytes{{.*}} tested at line [[@LINE+4]]
KERNEL void filled_by_a_constructor(int n) {
  std::vector<unsigned> table(n * n, 7);
  unsigned *data = table.data();
  TRIANGLE(data); for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) pool[i] = pool[i] * 3 + data[i * n + j];
}

// CHECK-DAG: shrank {{.*}} from 8n^2 to 4n^2 + 4n + 32 bytes{{.*}} tested at line [[@LINE+5]]
KERNEL void read_anywhere(int n) {
  auto owner = std::make_unique<uint64_t[]>(n * n);
  uint64_t *data = owner.get();
  TRIANGLE(data);
  for (int q = 0; n > 0 && q < 100; q++) pool[q] = data[pool[q] % (n * n)];
}

// The rows are cleared whole, on every call.
// CHECK-DAG: shrank {{.*}}cleared{{.*}} from 4000000 to 2002032 bytes{{.*}} tested at line [[@LINE+4]]
static unsigned cleared[1000][1000];
KERNEL void cleared_by_rows(void) {
  for (int i = 1; i < 1000; i++) {
    memset(cleared[i], 1, sizeof cleared[i]);
    for (int j = 0; j < i; j++)
      pool[j] += cleared[i][j + 1] += cleared[i - 1][j] + cleared[j][0];
  }
}

// Holes that hold two values are no holes.
// CHECK-DAG: 'mixed' not shrunk
KERNEL void filled_twice(int n) {
  unsigned *mixed = (unsigned *)calloc(n * n, sizeof *mixed);
  TRIANGLE(mixed);
  for (int i = 0; i < n / 2; i++)
    for (int j = 0; j < n; j++)
      mixed[i * n + j] = 5;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      pool[i] = pool[i] * 3 + mixed[i * n + j];
  free(mixed);
}

int main() {
  for (int n = 0; n < 130; n = 3 * n + 1) {
    CHECKED(filled_by_a_constructor(SIZE(n)));
    CHECKED(read_anywhere(SIZE(n)));
    CHECKED(filled_twice(SIZE(n)));
  }
  CHECKED(cleared_by_rows(), cleared_by_rows());
}

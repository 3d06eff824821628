// Subscripts that depend on data, and still have bounds.
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s
// RUN: %compare %s -O2 && env POLYPACK_OPTIONS=check=model %compare %s -O2
#include "check.h"

enum { N = 600 };
#define TRIANGLE(table)                                                                            \
  for (int i = 0; i < N; i++)                                                                      \
    for (int j = 0; j <= i; j++)                                                                   \
  table[i][j] = pool[i] * j
#define QUERIES for (int q = 0; q < 5000; q++)

// CHECK-DAG: shrank 'tested' from 1440000 to 721200 bytes: [i][j] is at byte 2i^2 + 2i + 4j [
static unsigned tested[N][N];
KERNEL static unsigned look_up(int n, int k) { return n < 0 || n >= N || k < 0 || k > n ? 0 : tested[n][k]; }
KERNEL void by_conditions(void) {
  TRIANGLE(tested);
  QUERIES pool[q] = look_up(pool[q] % 700 - 50, pool[q + 1] % 700 - 50);
}

// CHECK-DAG: shrank 'swapped' from 1440000 to 721200 bytes: [i][j] is at byte 2i^2 + 2i + 4j [
static unsigned swapped[N][N];
KERNEL void by_swap(void) {
  TRIANGLE(swapped);
  QUERIES {
    unsigned a = pool[q] % N, b = pool[q + 1] & 511;
    pool[q] = a < b ? ++swapped[b][a] : ++swapped[a][b];
  }
}

// CHECK-DAG: shrank 'searched' from 1440000 to 721200 bytes: [i][j] is at byte 2i^2 + 2i + 4j [
static unsigned searched[N][N];
KERNEL void by_search(void) {
  TRIANGLE(searched);
  for (int i = 0; i < N; i++)
    for (int low = 0, high = i; low <= high;) {
      int middle = (low + high) / 2;
      if (++searched[i][middle] & 8)
        low = middle + 1;
      else
        high = middle - 1;
      pool[i] += middle;
    }
}

// CHECK-DAG: shrank 'memo' from 1440000 to {{7[0-9]+}} bytes
static unsigned memo[N][N];
static unsigned descend(int i, int j) {
  if (i >= j)
    return pool[i];
  if (!memo[i][j])
    memo[i][j] = (descend(i + 1, j) ^ 3 * descend(i, j - 1)) | 1;
  return memo[i][j];
}

// CHECK-DAG: shrank 'even' from 2400000 to 1200000 bytes: [2i] is at byte 4i [
static unsigned even[N * 1000];
KERNEL void by_mask(void) {
  for (int i = 0; i < N * 1000; i += 2)
    even[i] = i;
  QUERIES pool[q] += even[pool[q] & 0x7fffe]++;
}

// Only the fields that are used stay.
// CHECK-DAG: shrank 'records' from 64000 to 32000 bytes
static struct {
  unsigned key, spare[2], value;
} records[4000];
KERNEL void by_field(void) {
  for (int i = 0; i < 4000; i++)
    records[i].key += i, records[i].value += pool[i];
  QUERIES pool[q] += records[pool[q] % 4000].key ^ records[q / 2].value;
}

// An unsigned difference that wraps round is no bound.
// CHECK-DAG: 'wrapping' not shrunk: nothing keeps the access at line [[@LINE+6]] out of the elements
static unsigned wrapping[N][N];
KERNEL void by_wrapping(void) {
  TRIANGLE(wrapping);
  QUERIES {
    unsigned i = pool[q] % N, j = pool[q + 1] % N;
    if (i - j > 0) pool[q] = ++wrapping[i][j];
  }
}

// CHECK-DAG: 'overrun' not shrunk: the subscript at line [[@LINE+4]] may run past the end of its row
static unsigned overrun[N * N];
KERNEL void by_overrun(void) {
  TRIANGLE(((unsigned(*)[N])overrun));
  QUERIES pool[q] = ++overrun[q / 50 * N + pool[q] % 1000];
}

int main(void) {
  CHECKED(by_conditions());
  CHECKED(by_swap());
  CHECKED(by_search());
  CHECKED(pool[0] = descend(0, N - 1));
  CHECKED(by_mask());
  CHECKED(by_field(), by_field());
  CHECKED(by_wrapping());
  CHECKED(by_overrun());
}

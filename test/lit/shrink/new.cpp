// RUN: %remarks -O2 %s 2>&1 | FileCheck %s
// RUN: %compare %s -O2
#include "check.h"

// CHECK: shrank 'table'
KERNEL void pascal(int n) {
  unsigned *table = new unsigned[(long)n * n];
  for (long i = 0; i < n; i++) {
    table[i * n] = table[i * n + i] = 1;
    for (long j = 1; j < i; j++)
      pool[j] += table[i * n + j] = table[(i - 1) * n + j] + table[(i - 1) * n + j - 1];
  }
  delete[] table;
}

int main() { CHECKED(pascal(SIZE(300))); }

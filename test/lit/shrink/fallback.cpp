// A static array whose subscripts stay within their rows only for small sizes. With a larger size it
// keeps its layout, in pages of its own, and the functions that use it are told so.
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s
// RUN: %compare %s -O2 -g -- 0 1 99 100 101 150 && %forced %compare %s -O1 -fsanitize=address -- 99 150
// RUN: env POLYPACK_OPTIONS=check=model %compare %s -O2 -- 99 150
#include "check.h"

// CHECK: shrank 'table' from 80000 to 20200 bytes{{.*}}; decided at run time from n
static unsigned table[200 * 100];

KERNEL static void add(int n) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++)
      table[i * 100 + j] += pool[j] + i;
}

KERNEL static void use(int n) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++)
      pool[i] = pool[i] * 3 + table[i * 100 + j];
}

KERNEL static void both(int n) { add(n), use(n); }

int main(int argc, char **argv) {
  int n = SIZE(atoi(argv[1]));
  for (int round = 0; round < SIZE(2); round++)
    CHECKED(both(n), use(n));
}

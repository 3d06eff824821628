// Under check=model nothing is shrunk, and an access outside its footprint stops the program.
// RUN: env POLYPACK_OPTIONS=check=model %clang -O2 -g %s -o %t
// RUN: llvm-nm %t | not grep shrunk
// RUN: %t 999
// RUN: not --crash %t 1000 2>&1 | FileCheck %s
#include <stdlib.h>

static int table[2000];

// The model takes it that no access leaves its object.
// CHECK: check.c:[[@LINE+1]]: polypack: model mismatch in look_up: an access to a private array is outside its footprint
__attribute__((noinline)) int look_up(int i) { return table[2 * i]; }

int main(int argc, char **argv) {
  for (int i = 0; i < 1000; i++)
    table[2 * i] = argc * (999 - i);
  return look_up(atoi(argv[1]));
}

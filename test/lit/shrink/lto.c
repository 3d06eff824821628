// Only the linker can tell that the table is private.
// RUN: %plain -O2 %s %S/Inputs/fill.c -o %t.plain && %t.plain > %t.expected
// RUN: %polypack cc -O2 -flto %s %S/Inputs/fill.c -o %t.full && %t.full | diff %t.expected -
// RUN: llvm-nm --print-size --radix=d %t.full | FileCheck %s
// CHECK: {{0+}}501000 b table.shrunk
// The options given when compiling reach the linker.
// RUN: env POLYPACK_OPTIONS=linearize=off %polypack cc -O2 -flto -c %s -o %t.o
// RUN: %polypack cc -O2 -flto %t.o %S/Inputs/fill.c -o %t.off && llvm-nm %t.off | not grep shrunk
#include <stdio.h>

extern unsigned table[500][500];
void fill(unsigned seed);

int main(int argc, char **argv) {
  fill(argc);
  unsigned sum = 0;
  for (int i = 0; i < 500; i++)
    for (int j = 0; j <= i; j++)
      sum += table[i][j] ^ i;
  printf("%u\n", sum);
}

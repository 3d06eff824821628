// RUN: %remarks -O2 %s 2>&1 | FileCheck %s
// RUN: %compare %s -O1 && %compare %s -O3 && %compare %s -Oz
// RUN: %compare %s -O2 -g && llvm-dwarfdump --name=seeded %t.o | FileCheck %s --check-prefix=DEBUG
// DEBUG: DW_AT_name ("seeded")
// DEBUG-NOT: DW_AT_location
#include "check.h"

#define TRIANGLE(table, n)                                                                         \
  for (int i = 1; i < (n); i++)                                                                    \
    for (int j = 1; j <= i; j++)                                                                   \
      pool[j] += table[i][j] += table[i - 1][j - 1] + pool[i]

// CHECK-DAG: shrank 'seeded' from 160000 to 80400 bytes
static unsigned seeded[200][200] = {{7, 1, 2}, {9, 3}, [199] = {5, [199] = 4}};
KERNEL void initialized(void) { TRIANGLE(seeded, 200); }
KERNEL void corner(void) { pool[0] = seeded[199][0]; }

// CHECK-DAG: shrank 'local' from 40000 to 20200 bytes
KERNEL void on_the_stack(void) {
  unsigned local[100][100];
  memset(local, 1, sizeof local);
  TRIANGLE(local, 100);
  pool[0] = local[50][1];
}

// CHECK-DAG: shrank 'variable' from 4n^2 to {{.*}}2n^2 + 2n
KERNEL void variable_length(int n) {
  unsigned variable[n][n];
  memset(variable, 0, sizeof variable);
  TRIANGLE(variable, n);
  pool[0] = variable[n / 2][0];
}

KERNEL static void helper(int n, unsigned table[n][n]) { TRIANGLE(table, n); }

// CHECK-DAG: shrank 'block' from 4n^2 to {{.*}}2n^2 + 2n
KERNEL void on_the_heap(int n) {
  unsigned(*block)[n] = calloc(n, sizeof *block);
  if (!block) {
    pool[0] = 0;
    return;
  }
  helper(n, block), helper(n, block);
  free(block);
}

// CHECK-DAG: shrank 'columns' from 160000 to 160000 bytes, in the order of its loops
static unsigned columns[200][200];
KERNEL void by_column(void) {
  for (int j = 0; j < 200; j++)
    for (int i = 0; i < 200; i++)
      pool[i] += columns[i][j] += pool[i];
}

// CHECK-DAG: storage.c:[[@LINE+4]]:{{.*}} 'escapes' not shrunk: its address escapes
static unsigned escapes[200][200];
KERNEL void escaping(void) {
  TRIANGLE(escapes, 200);
  fwrite(escapes, 1, SIZE(0), stdout);
}

// CHECK-DAG: 'indexed' not shrunk: nothing keeps the access at line [[@LINE+4]] out of
static unsigned indexed[200][200];
KERNEL void by_data(void) {
  TRIANGLE(indexed, 200);
  for (int i = 0; i < 200; i++) pool[i] = indexed[i][pool[i] % 200]++;
}

int main(void) {
  CHECKED(initialized(), initialized(), corner());
  CHECKED(on_the_stack());
  for (int n = 1; n < 200; n += 66) {
    CHECKED(variable_length(SIZE(n)));
    CHECKED(on_the_heap(SIZE(n)));
  }
  // Too large to be had, before and after.
  CHECKED(on_the_heap(SIZE(2000000000)));
  CHECKED(by_column(), by_column());
  CHECKED(escaping());
  CHECKED(by_data());
}

// Which lines bypass the cache. Each streaming store is turned into a call that marks its line.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=1K,4K,64K;schedule=off'
// RUN: %clang -O2 -S -emit-llvm %s -o - \
// RUN:   | sed -E 's/^(  store <8 x double> .*, (ptr %%[^,]+), align 64.*!nontemporal.*)/\1\n  call void @mark(\2)/' > %t.ll
// RUN: env POLYPACK_OPTIONS=hints=off %clang -O0 %t.ll -o %t && %t | FileCheck %s
#include <stdio.h>

#define KERNEL __attribute__((noinline))
enum { ROOM = 1 << 15 };
double pool[6][ROOM] __attribute__((aligned(64)));
int marks[6][ROOM / 8];

void mark(double *line) { marks[(line - pool[0]) / ROOM][(line - pool[0]) % ROOM / 8]++; }

// After b[i] is stored, all else of both arrays is touched before it is read, but for the last
// element. After the last step, only the rest of the sweep is known to be: 16(n - i) bytes.
KERNEL void grids(int steps, long n, double *restrict a, double *restrict b) {
  for (int t = 0; t < steps; t++) {
    double factor = a[n - 1];
    for (long i = 0; i < n; i++)
      b[i] = a[i] * factor;
    factor = b[n - 1];
    for (long i = 0; i < n; i++)
      a[i] = b[i] * factor;
  }
}

// Read backwards, b[i] comes again after 8(n - i) bytes of each array. So does a[i] in the next step.
KERNEL void there_and_back(int steps, long n, double *restrict a, double *restrict b) {
  for (int t = 0; t < steps; t++) {
    for (long i = 0; i < n; i++)
      b[i] = a[i] * 3;
    for (long i = n - 1; i >= 0; i--)
      a[i] += b[i];
  }
}

// The sweep over b is smaller than the cache, but two large arrays pass before it is read.
KERNEL void late(int steps, long m, long n, double *restrict a, double *restrict b,
                 double *restrict c, double *restrict d) {
  for (int t = 0; t < steps; t++) {
    for (long i = 0; i < m; i++)
      a[i] += b[i];
    for (long i = 0; i < n; i++)
      c[i] += d[i];
    for (long i = 0; i < m; i++)
      b[i] = t + 0.5;
    for (long i = 0; i < n; i++)
      d[i] += c[i];
  }
}

// Prints the ranges of each array whose lines were streamed equally often.
static __attribute__((optnone, noinline)) void show(const char *title) {
  printf("%s:", title);
  for (int array = 0; array < 6; array++)
    for (int first = 0, end = 0; first < ROOM / 8; first = end) {
      int count = marks[array][first];
      while (end < ROOM / 8 && marks[array][end] == count)
        marks[array][end++] = 0;
      if (count)
        printf(" %c[%d..%d] x %d", 'a' + array, 8 * first, 8 * end, count);
    }
  printf(".\n");
}

volatile int zero;

int main(void) {
  // CHECK: grids: a[0..15904] x 3 a[15904..19992] x 2 b[0..19992] x 3.
  grids(3 + zero, 20000 + zero, pool[0], pool[1]), show("grids");
  // CHECK: small grids:.
  grids(3 + zero, 4000 + zero, pool[0], pool[1]), show("small grids");
  // The first 4,096 elements were read just before, except in the first step.
  // CHECK: there and back: b[0..4096] x 1 b[4096..15904] x 3.
  there_and_back(3 + zero, 20000 + zero, pool[0], pool[1]), show("there and back");
  // CHECK: late: b[0..2048] x 3.
  late(3 + zero, 2048 + zero, 20000 + zero, pool[0], pool[1], pool[2], pool[3]), show("late");
  // CHECK: soon:.
  late(3 + zero, 2048 + zero, 1000 + zero, pool[0], pool[1], pool[2], pool[3]), show("soon");
}

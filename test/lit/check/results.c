// `check=results` runs both versions of a region. A broken `restrict` makes them differ.
// RUN: export POLYPACK_OPTIONS='check=results;schedule=always'
// RUN: %clang -O2 -g -fno-discard-value-names %s -o %t -lm -Rpass=polypack -Rpass-missed=polypack 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: %plain -O2 %s -o %t.plain -lm && diff <(%t) <(%t.plain)
// RUN: not --crash %t element 2>&1 | FileCheck %s --check-prefix=ELEMENT
// RUN: not --crash %t value 2>&1 | FileCheck %s --check-prefix=VALUE
// RUN: %remarks -O2 -ffast-math %s 2>&1 | grep 'so they cannot be compared'
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <sys/mman.h>
#define KERNEL __attribute__((noinline))
enum { N = 32 };
float x[N + 1][N], y[N + 1][N];
unsigned words[N][N];

// REMARK-DAG: results.c:[[@LINE+3]]:{{.*}} compares their results
// ELEMENT: results.c:[[@LINE+4]]: polypack: results differ in shift: 'to'[{{[0-9]+}}][{{[0-9]+}}]
KERNEL void shift(int n, float (*restrict to)[N], float (*restrict from)[N]) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      to[i][j] = sqrtf(from[i][j] - 9);
}

// It calls a function that LLVM takes to be constant, but that counts its calls.
// VALUE: results.c:{{[0-9]+}}: polypack: results differ in total: a value that is used after the loops
volatile unsigned calls, drift;
__attribute__((const, weak)) unsigned noisy(unsigned word) { return word + drift * calls++; }
KERNEL unsigned total(int n) {
  unsigned sum = 0;
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      sum += noisy(words[i][j]);
  return sum;
}

// The elements that the data do not ask for need not exist.
// REMARK-DAG: results.c:[[@LINE+2]]:{{.*}} compares their results
KERNEL void some(int n, float (*restrict to)[N * N], float (*restrict wanted)[N]) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      if (wanted[i][j] < N)
        to[i][j] = j;
}

int main(int argc, char **argv) {
  int n = N - 2 + argc;
  for (int i = 0; i < (N + 1) * N; i++)
    x[i / N][i % N] = i;
  char wish = argc > 1 ? argv[1][0] : 0;
  drift = wish == 'v';
  errno = 0;
  shift(n - 1, wish == 'e' ? (void *)&x[0][N - 1] : y, x);
  printf("%d %a %u\n", errno, y[5][7], total(n));
  float (*pages)[N * N] = mmap(0, N * sizeof *pages, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(pages, sizeof *pages, PROT_READ | PROT_WRITE);
  some(n, pages, x);
  printf("%a\n", pages[0][9]);
}

// An interval recurrence that updates its table in place gets lanes, without a copy of the whole table.
// RUN: %compare %s -O3 | FileCheck %s
// RUN: %remarks -O3 %s 2>&1 | FileCheck %s --check-prefix=REMARK --implicit-check-not=mirrored
#include "check.h"

#define MAX(a, b) ((a) >= (b) ? (a) : (b))
enum { N = 500 };

KERNEL void fold(int (*restrict best)[N], const char *restrict bases) {
  // REMARK: distributed the loop at line [[@LINE+1]]; runs {{.*}} in vector lanes
  for (int i = N - 1; i >= 0; i--)
    for (int j = i + 1; j < N; j++) {
      best[i][j] = MAX(best[i][j], best[i][j - 1]);
      best[i][j] = MAX(best[i][j], best[i + 1][j]);
      if (i < j - 1)
        best[i][j] = MAX(best[i][j], best[i + 1][j - 1] + (bases[i] == bases[j]));
      else
        best[i][j] = MAX(best[i][j], best[i + 1][j - 1]);
      for (int k = i + 1; k < j; k++)
        best[i][j] = MAX(best[i][j], best[i][k] + best[k + 1][j]);
    }
}

static __attribute__((optnone, noinline)) void run(void) {
  for (int i = 0; i < N * N; i++)
    pool[i] %= 5;
  fold(PART(0), PART(2));
}

int main(void) {
  // CHECK: run: rewritten
  CHECKED(run());
}

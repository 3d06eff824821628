// Results, the rounding mode and errno do not depend on the number of threads.
// REQUIRES: openmp
// RUN: export POLYPACK_OPTIONS='schedule=always;threads=always'
// RUN: for n in 1 2 3 7; do env OMP_NUM_THREADS=$n %compare %s -O2 | FileCheck %s || exit; done
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK

// The command links the runtime. Large work starts threads, and small work does not.
// RUN: export POLYPACK_OPTIONS=threads=auto OMP_NUM_THREADS=3
// RUN: %polypack cc -O2 -I%root/test/support -DCOUNT %s %root/test/support/taken.c -lm -o %t
// RUN: %t 20 | grep -x '1 threads' && %t 500 | grep -x '3 threads'
// RUN: env OMP_NUM_THREADS=1 %t 500 | grep -x '1 threads'
// RUN: clang-%llvm $(%polypack flags) -O2 -Werror -I%root/test/support -DCOUNT %s %root/test/support/taken.c -lm -o %t
#define _GNU_SOURCE
#include "check.h"
#include <dirent.h>
#include <errno.h>
#include <fenv.h>
#include <math.h>
#include <sched.h>

KERNEL void triangle(int n, float *c, const float *a) {
  // REMARK: divided the loop at line {{.*}} among threads
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++)
      for (int k = 0; k < n; k++)
        c[i * n + j] += a[i * n + k] * a[j * n + k];
}

// Each step needs all of the one before, and only the last row has a negative operand.
KERNEL void steps(int n, float *u, float *v) {
  for (int t = 0; t < n; t += 20) {
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        v[i * n + j] = u[j * n + i] / 3 + 1;
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        u[i * n + j] = sqrtf(v[j * n + i] - (t + 20 >= n && i == n - 1 && j == 0 ? 9 : 0));
  }
}

static void in_a_mode(int n, int mode) {
  fesetround(mode);
  errno = 0;
  triangle(n, PART(0), PART(1));
  steps(n, PART(2), PART(3));
  pool[POOL_WORDS - 1] = errno;
  fesetround(FE_TONEAREST);
}

int main(int argc, char **argv) {
#ifdef COUNT
  refill();
  for (int round = 0; round < 100; round++)
    triangle(atoi(argv[1]), PART(0), PART(1));
  // A thread only counts if it may still run wherever the caller may.
  cpu_set_t callers, own;
  sched_getaffinity(0, sizeof callers, &callers);
  int threads = 0;
  DIR *tasks = opendir("/proc/self/task");
  for (struct dirent *task; (task = readdir(tasks));)
    if (atoi(task->d_name) && !sched_getaffinity(atoi(task->d_name), sizeof own, &own))
      threads += CPU_EQUAL(&own, &callers);
  printf("%d threads\n", threads);
#else
  // CHECK-COUNT-2: in_a_mode: rewritten
  CHECKED(in_a_mode(SIZE(101), FE_TONEAREST));
  CHECKED(in_a_mode(SIZE(77), FE_UPWARD));
  CHECKED(in_a_mode(SIZE(2), FE_DOWNWARD));
#endif
}

// A time loop that swaps its buffers is unrolled, but only if that lets it be tiled in time.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='cache=32K+256K+512K;line=64'
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK --implicit-check-not=unrolled
#include "check.h"

KERNEL float *smooth(int steps, int n, float *now, float *next) {
  // REMARK: :[[@LINE+2]]:{{.*}} unrolled the loop 2 times
  // REMARK: skewed the loops inside the loop at line [[@LINE+1]]
  for (int t = 0; t < steps; t++) {
    for (int i = 1; i < n - 1; i++)
      for (int j = 1; j < n - 1; j++)
        next[i * n + j] = (now[(i - 1) * n + j] + now[(i + 1) * n + j] + now[i * n + j - 1]) * 0.33f;
    float *old = now;
    now = next, next = old;
  }
  return now;
}

KERNEL void wave(int steps, int n, float (*past)[400], float (*now)[400], float (*next)[400]) {
  // REMARK: :[[@LINE+2]]:{{.*}} unrolled the loop 3 times
  // REMARK: skewed the loops inside the loop at line [[@LINE+1]]
  for (int t = 0; t < steps; t++) {
    for (int i = 1; i < n - 1; i++)
      for (int j = 0; j < 400; j++)
        next[i][j] = (now[i - 1][j] + now[i + 1][j]) * 0.7f - past[i][j];
    void *oldest = past;
    past = now, now = next, next = oldest;
  }
}

// Each step needs all of the one before.
KERNEL void mirror(int steps, int n, float *now, float *next) {
  for (int t = 0; t < steps; t++) {
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        next[i * n + j] = now[(n - 1 - i) * n + j] + 1;
    float *old = now;
    now = next, next = old;
  }
}

int main(void) {
  // CHECK-COUNT-3: last: rewritten
  // CHECK-COUNT-3: wave: rewritten
  // CHECK: smooth: original
#define last(call) (*(call) = 9)
  for (int extra = 0; extra < 3; extra++)
    CHECKED(last(smooth(SIZE(130 + extra), SIZE(400), PART(0), PART(1))));
  for (int extra = 0; extra < 3; extra++)
    CHECKED(wave(SIZE(195 + extra), SIZE(600), PART(0), PART(1), PART(2)));
  CHECKED(smooth(SIZE(131), SIZE(400), PART(0), PART(0)));
  CHECKED(smooth(SIZE(0), SIZE(400), PART(0), PART(1)));
  CHECKED(mirror(SIZE(5), SIZE(400), PART(0), PART(1)));
}

// Square roots run in lanes, and errno is set just where the program sets it.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='schedule=always;cache=32K+256K+8M;line=64'
// RUN: %compare %s -O2 -fmath-errno | FileCheck %s
// RUN: %clang -O2 -fmath-errno -S -emit-llvm %s -o - | FileCheck %s --check-prefix=IR
#include "check.h"
#include <errno.h>
#include <math.h>

// IR: call {{.*}}<2 x double> @llvm.sqrt.v2f64
KERNEL void roots(long n, double *restrict sums, double *restrict x, double *restrict y) {
  for (long i = 0; i < n; i++) {
    double sum = 0;
    for (long j = 0; j < n; j++)
      sum += sqrt(x[i] - y[j]);
    sums[i] = sum;
  }
}

// All differences are positive, but for those of x[low]. A spare lane's would be negative.
static __attribute__((optnone, noinline)) void with_low(long n, long low) {
  double *sums = PART(0), *x = PART(1);
  for (long i = 0; i < n; i++)
    x[i] += 2;
  x[low] = 0;
  errno = EINTR;
  roots(n, sums, x, PART(2));
  printf("errno %s\n", errno == EDOM ? "set" : errno == EINTR ? "kept" : "spoilt");
  // The sign of a NaN is not promised.
  sums[low] = isnan(sums[low]);
}

int main(void) {
  long n = SIZE(101);
  CHECKED(with_low(n, n));     // CHECK: errno kept
                               // CHECK-NEXT: with_low: rewritten
  CHECKED(with_low(n, 3));     // CHECK-NEXT: errno set
                               // CHECK-NEXT: with_low: rewritten
  CHECKED(with_low(n, n - 1)); // CHECK-NEXT: errno set
                               // CHECK-NEXT: with_low: rewritten
}

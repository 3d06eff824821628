// The guard takes the copy only where it is legal and pays.
// RUN: export POLYPACK_OPTIONS=schedule=off
// RUN: %compare %s -O1 | FileCheck %s
// RUN: %compare %s -O3 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: %clang -O2 -S -emit-llvm %s -o - | FileCheck %s --check-prefix=IR
#include "check.h"

KERNEL void multiply(int n, unsigned *c, const unsigned *a, const unsigned *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      unsigned sum = 0;
      for (int k = 0; k < n; k++)
        // REMARK: product.c:[[@LINE+1]]:{{.*}} packed 'b' in the order of its loops: {{.*}}n^2 elements of 4 bytes
        sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
}
// The packed inner loop is vectorized, and knows that the copy overlaps nothing.
// IR-LABEL: define {{.*}} @multiply.polypack
// IR: call {{.*}} @polypack.pool.claim
// IR: load <4 x i32>, {{.*}} !alias.scope
// IR: call void @polypack.pool.release

int main(void) {
  int n = SIZE(150);
  unsigned *b = PART(1);
  CHECKED(multiply(n, PART(0), PART(2), b));       // CHECK: multiply: rewritten
  CHECKED(multiply(SIZE(5), PART(0), PART(2), b)); // CHECK: multiply: original
  CHECKED(multiply(n, PART(0), PART(0), b));       // CHECK: multiply: original
  CHECKED(multiply(n, b + n * n, PART(2), b));     // CHECK: multiply: rewritten
  CHECKED(multiply(n, b + n * n - 1, PART(3), b)); // CHECK: multiply: original
  CHECKED(multiply(n, b - n * n, PART(2), b));     // CHECK: multiply: rewritten
  CHECKED(multiply(n, b - n * n + 1, PART(2), b)); // CHECK: multiply: original
  CHECKED(multiply(SIZE(0), NULL, NULL, NULL));    // CHECK: multiply: original
}

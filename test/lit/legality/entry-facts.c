// The original loops keep what was known on the way to them, so LLVM treats them as it would have.
// REQUIRES: x86-64
// RUN: %clang -O2 -S -emit-llvm %s -o - | FileCheck %s

// CHECK-LABEL: define {{.*}} @totals(
// CHECK-DAG:   [[KNOWN:%[0-9a-z.]+]] = icmp sgt i64 %{{[0-9a-z.]+}}, 0
// CHECK-DAG:   call void @llvm.assume(i1 [[KNOWN]])
// CHECK-DAG:   call {{.*}} @totals.polypack(
void totals(long n, double *total, const double *a) {
  for (long j = n; j >= 1; j--)
    for (long i = 0; i < n; i++)
      total[j] += a[i * n + j];
}

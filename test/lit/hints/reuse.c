// Reuse distances run through nests in a row, and a level is given only if all iterations share it.
// RUN: export POLYPACK_OPTIONS='linearize=off'
// RUN: %clang -O2 --target=riscv64-linux-gnu -S -emit-llvm %s -o - -g -Rpass-analysis=polypack 2> %t | FileCheck %s
// RUN: FileCheck %s --check-prefix=REMARK < %t

// Figure 6.3 of Seghir's thesis.
// REMARK: reuse.c:[[@LINE+5]]:{{.*}} distance of 'A' in elements: 1/2*N^2 + 1/2*N - 1 [
double triangles(int N, double A[N][N]) {
  double sum = 0;
  for (int i = 0; i < N; i++)
    for (int j = 0; j <= i; j++)
      A[i][j] = i - j;
  for (int k = 0; k < N; k++)
    for (int l = 0; l <= k; l++)
      sum += A[k][l];
  return sum;
}

// CHECK-LABEL: define {{.*}} @forwards
// CHECK: store {{.*}} !polypack.reuse ![[SECOND:[0-9]+]]
double forwards(double *a) {
  double sum = 0;
  for (int i = 0; i < 20000; i++)
    a[i] = i;
  for (int i = 0; i < 20000; i++)
    sum += a[i];
  return sum;
}

// The last elements are still in the first cache when they are read, and the first are not.
// CHECK-LABEL: define {{.*}} @backwards
// CHECK-NOT: store {{.*}} !polypack.reuse
// CHECK: ret double
double backwards(double *a) {
  double sum = 0;
  for (int i = 0; i < 20000; i++)
    a[i] = i;
  for (int i = 0; i < 20000; i++)
    sum += a[19999 - i];
  return sum;
}

// CHECK-LABEL: define {{.*}} @any_size
// CHECK-NOT: store {{.*}} !polypack.reuse
// CHECK: ret double
double any_size(int n, double *a) {
  double sum = 0;
  for (int i = 0; i < n; i++)
    a[i] = i;
  for (int i = 0; i < n; i++)
    sum += a[i];
  return sum;
}
// CHECK: ![[SECOND]] = !{i32 2, i1 true}

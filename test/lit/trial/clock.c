// The clock is read only where it cannot change a result, and only if the options allow it.
// REQUIRES: x86-64
// DEFINE: %{assembly} = %clang -O2 -S %s -o -
// RUN: %{assembly} | FileCheck %s --check-prefixes=CHECK,TIMED
// RUN: %{assembly} -ffp-contract=fast -march=haswell | FileCheck %s --check-prefixes=CHECK,TIMED
// RUN: %{assembly} -ffast-math | FileCheck %s --implicit-check-not=rdtsc
// RUN: %{assembly} -fno-signed-zeros | FileCheck %s --implicit-check-not=rdtsc
// RUN: env POLYPACK_OPTIONS=choose=estimate %{assembly} | FileCheck %s --implicit-check-not=rdtsc
// RUN: env POLYPACK_OPTIONS=choose=plan %{assembly} | FileCheck %s --implicit-check-not=rdtsc
// RUN: env POLYPACK_OPTIONS=schedule=always %{assembly} | FileCheck %s --implicit-check-not=rdtsc
// CHECK: product.polypack
// TIMED: rdtsc
void product(int n, double *c, const double *a, const double *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      double sum = 0;
      for (int k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
}

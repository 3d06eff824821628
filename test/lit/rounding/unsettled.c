// Where it is not known how the plain build rounds, a nest stays as it is, and the remark says why.
// REQUIRES: x86-64
// RUN: %remarks -O3 -march=haswell -ffp-contract=fast -fno-math-errno -fveclib=libmvec %s 2>&1 | FileCheck %s
// RUN: %remarks -O3 --target=aarch64-linux-gnu %s 2>&1 | FileCheck %s --check-prefix=ARM
// RUN: %remarks -O2 -march=haswell -ffp-contract=fast -flto %s 2>&1 | FileCheck %s --check-prefix=LINKED
float expf(float);
#define EACH(i, n) for (int i = 0; i < (n); i++)

// The linker may unroll it for constant sizes, and part the products from their sums.
// LINKED: plain build rounds line [[@LINE+3]]: later passes may or may not fuse
// CHECK-DAG: unsettled.c:[[@LINE+2]]:{{.*}} in vector lanes
void settled(int n, double *restrict c, const double *a) {
  EACH(i, n) EACH(k, n) EACH(j, n) c[i * n + j] += a[i * n + k] * a[k * n + j];
}

// A block of constant size holds no constants, and a product with a state that starts at zero is exact.
// CHECK-DAG: unsettled.c:[[@LINE+4]]:{{.*}} side by side
float *lines(unsigned long bytes);
float *filter(float *restrict out) {
  float *in = lines(4000000);
  EACH(i, 1000) {
    float x = 0, y = 0;
    EACH(j, 1000) out[i * 1000 + j] = y = .3f * x + .7f * y, x = in[i * 1000 + j];
  }
  return in;
}

// CHECK-DAG: plain build rounds line [[@LINE+2]]: LLVM may yet find its operands to be constants
void ramp(int n, float *restrict c, const float *a) {
  EACH(i, n) EACH(j, n) EACH(k, 64) c[i * 64 + k] += a[i * n + j] * (a[j] + k * .1f);
}

// CHECK-DAG: plain build rounds line [[@LINE+2]]: the vectorizer may call a vector library
void mix(int n, float *restrict c, const float *a) {
  EACH(i, n) EACH(k, n) EACH(j, n) c[i * n + j] += a[i * n + k] * expf(a[k * n + j]);
}

// Only the vector loop knows that `x` does not change, and hoists the product.
// CHECK-DAG: plain build rounds line [[@LINE+2]]: later passes may or may not fuse
void hoisted(int n, double *c, const double *a, const double *x) {
  EACH(i, n) EACH(k, n) EACH(j, n) c[i * n + j] += (a[k * n + j] + 1.1 * x[i]) * a[i * n + k];
}

// AArch64 has a vector loop for the increment 1, and splits its multiply-adds.
// ARM: plain build rounds line [[@LINE+5]]: later passes may or may not fuse
void gemv(int n, double *y, const double *a, const double *x, int increment) {
  EACH(i, n) {
    double sum = 0;
    EACH(k, n)
      sum += a[i * n + k] * x[k * increment];
    y[i] = sum;
  }
}

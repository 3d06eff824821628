// A program may change between the versions of a region after any slice of its outermost loop.
// REQUIRES: x86-64
// RUN: env POLYPACK_OPTIONS='choose=random' %compare %s -O2 | FileCheck %s
// RUN: env POLYPACK_OPTIONS='choose=random;schedule=always;cache=4K,16K,64K' %compare %s -O3 | FileCheck %s
// RUN: env POLYPACK_OPTIONS='choose=random;schedule=always' %clang -O2 -I%root/test/support -fno-discard-value-names -S -emit-llvm %s -o - | FileCheck %s --check-prefix=IR
#include "check.h"
#include <pthread.h>
#define EACH(i, n) for (int i = 0; i < (n); i++)

// IR-LABEL: define {{.*}} @product(
// IR: polypack.iteration
KERNEL void product(int n, float *c, const float *a, const float *b) {
  EACH(i, n) EACH(j, n) {
    float sum = 0;
    EACH(k, n) sum += a[i * n + k] * b[k * n + j];
    c[i * n + j] = sum;
  }
}

// The plan has the sliced loop innermost, inside the life of a register tile.
// IR-LABEL: define {{.*}} @outer_products(
// IR: polypack.iteration
KERNEL void outer_products(int n, unsigned *c, const unsigned *a, const unsigned *b) {
  EACH(k, n) EACH(i, n) EACH(j, n) c[i * n + j] += a[k * n + i] * b[k * n + j];
}

// IR-LABEL: define {{.*}} @triangle(
// IR: polypack.iteration
KERNEL void triangle(int n, double *c, const double *a) {
  EACH(i, n) EACH(j, i) EACH(k, n) c[i * n + j] += a[i * n + k] * a[j * n + k];
}

// A counter that falls, and pointers that step.
// IR-LABEL: define {{.*}} @stepping(
// IR: polypack.iteration
KERNEL void stepping(unsigned n, long pitch, float *y, const float *a, const float *x) {
  for (unsigned left = n; left > 0; left--, a += pitch) {
    float sum = 0;
    EACH(k, pitch) sum += a[k] * x[k];
    *y++ = sum;
  }
}

// The total crosses each cut, in either direction.
// IR-LABEL: define {{.*}} @norm(
// IR: polypack.iteration
KERNEL double norm(int n, const double *a) {
  double total = 1;
  EACH(j, n) {
    double sum = 0;
    EACH(i, n) sum += a[i * n + j];
    total = total / 2 + sum;
  }
  return total;
}

// The plan fills the scratch line only in the last iteration, so a slice would not leave what it should.
// IR-LABEL: define {{.*}} @scratch(
// IR-NOT: polypack.iteration
// IR: call {{.*}} @polypack.trial.step
// IR-NOT: polypack.iteration
// IR: {{^}}}
KERNEL void scratch(int n, double *a, const double *b, double *line) {
  EACH(i, n) {
    EACH(j, n) {
      line[j] = 0;
      EACH(k, n) line[j] += a[i * n + k] * b[k * n + j];
    }
    EACH(j, n) a[i * n + j] = line[j] / 256;
  }
}

static void *worker(void *c) {
  EACH(round, 20) outer_products(SIZE(100 + round), c, PART(2), PART(3));
  return 0;
}

static void in_threads(void) {
  pthread_t threads[2];
  EACH(t, 2) pthread_create(&threads[t], 0, worker, PART(t));
  EACH(t, 2) pthread_join(threads[t], 0);
}

#define AT_MANY_SIZES(...) for (int n = SIZE(1); n < 260; n += 37) __VA_ARGS__
static void products(void) { AT_MANY_SIZES(product(n, (float *)PART(0) + n * 500, PART(1), PART(2))); }
static void outers(void) { AT_MANY_SIZES(outer_products(n, PART(0), PART(1), PART(2))); }
static void triangles(void) { AT_MANY_SIZES(triangle(n, PART(0), PART(1))); }
static void steps(void) { AT_MANY_SIZES(stepping(n, n + 3, (float *)PART(0) + n * 300, PART(1), PART(2))); }
static void norms(void) { AT_MANY_SIZES(((double *)PART(0))[n] = norm(n, PART(1))); }
static void scratches(void) { AT_MANY_SIZES(scratch(n, PART(0), PART(1), PART(2))); }

// CHECK-COUNT-7: rewritten
int main(void) {
  CHECKED(products());
  CHECKED(outers());
  CHECKED(triangles());
  CHECKED(steps());
  CHECKED(norms());
  CHECKED(scratches());
  CHECKED(in_threads());
}

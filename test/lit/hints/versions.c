// Streaming versions are left out where they would not run, and alike ones share a body.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS=schedule=off
// RUN: %clang -O2 -g -S -emit-llvm %s -o - | grep -E '^define|call .*polypack' \
// RUN:   | FileCheck %s --implicit-check-not=.polypack
#define KERNEL __attribute__((noinline))
#define SCALE(n, out, in, factor)                                                                  \
  for (long i = 0; i < (n); i++)                                                                   \
  (out)[i] = (in)[i] * (factor)
typedef double *restrict Vector;
void other_work(void);

// CHECK-LABEL: define {{.*}} @unknown(
// CHECK-NEXT: call {{.*}} @unknown.polypack(
void unknown(long n, Vector out, Vector in) { SCALE(n, out, in, 3); }
// CHECK-LABEL: define {{.*}} @alike(
// CHECK-NEXT: call {{.*}} @unknown.polypack(
void alike(long m, Vector y, Vector x) { SCALE(m, y, x, 3); }
// CHECK-LABEL: define {{.*}} @unlike(
// CHECK-NEXT: call {{.*}} @unlike.polypack(
void unlike(long n, Vector out, Vector in) { SCALE(n, out, in, in[i]); }
// CHECK-LABEL: define {{.*}} @other_factor(
// CHECK-NEXT: call {{.*}} @unknown.polypack({{.*}} 5.0
void other_factor(long n, Vector out, Vector in) { SCALE(n, out, in, 5); }

void narrow_type(unsigned short n, Vector out, Vector in) { SCALE(n, out, in, 3); }
void narrow_range(long n, Vector out, Vector in) {
  if (n < 100000)
    SCALE(n, out, in, 3);
}
double small[1000];
void small_object(long n, Vector in) { SCALE(n, small, in, 3); }
__attribute__((cold)) void cold(long n, Vector out, Vector in) { SCALE(n, out, in, 3); }
void unlikely(int rare, long n, Vector out, Vector in) {
  if (__builtin_expect(rare, 0))
    SCALE(n, out, in, 3);
}
void among_calls(long n, Vector out, Vector in) {
  SCALE(n, out, in, 3);
  other_work();
}

// CHECK-LABEL: define {{.*}} @known_to_be_large(
// CHECK-NEXT: call {{.*}} @known_to_be_large.polypack(
void known_to_be_large(Vector out, Vector in) {
  SCALE(1 << 24, out, in, 3);
  other_work();
}

static KERNEL void small_calls(int n, Vector out, Vector in) { SCALE(n, out, in, 7); }
void caller(unsigned char n, Vector a, Vector b) {
  small_calls(n, a, b);
  small_calls(5000, b, a);
}
// CHECK-DAG: define {{.*}} @unknown.polypack(
// CHECK-DAG: define {{.*}} @unlike.polypack(
// CHECK-DAG: define {{.*}} @known_to_be_large.polypack(

// Complex products get register tiles once the guard has seen that none takes the slow path.
// REQUIRES: x86-64
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %forced %compare %s -O3 -fsanitize=address | FileCheck %s --check-prefix=FORCED
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"
#include <complex>

template <class T> using Numbers = std::complex<T> *;

template <class T> KERNEL void product(int n, Numbers<T> c, Numbers<T> a, Numbers<T> b) {
  // REMARK-COUNT-2: complex.cpp:[[@LINE+1]]:{{.*}} run only if no complex product can overflow
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++)
      for (int j = 0; j < n; j++)
        c[i * n + j] += a[i * n + k] * b[k * n + j];
}

// The first product is an operand of the second.
KERNEL void scaled(int n, _Complex double alpha, _Complex double *c, _Complex double *a) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++)
        c[i * n + j] += alpha * a[i * n + k] * a[k * n + j];
}

template <class T> static void with_entry(int n, int place, T real, T imaginary) {
  Numbers<T> a = (Numbers<T>)PART(1), b = (Numbers<T>)PART(2);
  b[place] = {real, imaginary};
  product(n, (Numbers<T>)PART(0), a, b);
}

int main() {
  int n = SIZE(150);
  // CHECK: with_entry<float>: rewritten
  // CHECK-NEXT: with_entry<double>: rewritten
  // FORCED: with_entry<float>: rewritten
  CHECKED(with_entry<float>(n, 77, -5e8f, 0));
  CHECKED(with_entry<double>(n, 77, 1e70, -1e70));
  // This one lies just past the elements that are read.
  // CHECK-NEXT: with_entry<float>: rewritten
  CHECKED(with_entry<float>(n, n * n, INFINITY, NAN));
  // The runtime makes infinities of these, where the short formula would give two NaNs.
  // CHECK-NEXT: with_entry<float>: original
  // CHECK-NEXT: with_entry<double>: original
  CHECKED(with_entry<float>(n, n * n - 1, INFINITY, NAN));
  CHECKED(with_entry<double>(n, 0, NAN, -INFINITY));
  // CHECK-NEXT: scaled: rewritten
  // CHECK-NEXT: scaled: original
  CHECKED(scaled(n, SIZE(3), (_Complex double *)PART(0), (_Complex double *)PART(1)));
  CHECKED(scaled(n, SIZE(3) * 1e300, (_Complex double *)PART(0), (_Complex double *)PART(1)));
}

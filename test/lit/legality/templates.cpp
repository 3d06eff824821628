// The linker keeps one copy of a template's new functions and of the pool, however many files have them.
// REQUIRES: x86-64
// RUN: for n in 1 2 3; do %clang -O2 -fPIC -DNAME=square$n -c %s -o %t.$n.o || exit; done
// RUN: %plain -shared %t.1.o %t.2.o %t.3.o -o %t.so
// RUN: llvm-nm %t.so | grep -c 'polypack\.avx2$' | grep -x 1
// RUN: test $(llvm-size %t.so | awk 'END { print $3 }') -lt $(llvm-size %t.1.o | awk 'END { print 2 * $3 }')

// Under LTO the template may still be inlined.
// RUN: for lto in full thin; do for n in 1 2; do %clang -O2 -fPIC -flto=$lto -DNAME=square$n -c %s -o %t.$n.o || exit; done; \
// RUN:   %plain -O2 -shared -flto=$lto -fuse-ld=lld -Wl,-z,defs %t.1.o %t.2.o -o %t.so || exit; done
template <class T> __attribute__((noinline)) void product(int n, T *c, const T *a) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      T sum = 0;
      for (int k = 0; k < n; k++)
        sum += a[i * n + k] * a[k * n + j];
      c[i * n + j] = sum;
    }
}
void NAME(int n, float *c, float *a) { product(n, c, a); }

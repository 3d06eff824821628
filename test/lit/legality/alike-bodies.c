// A hundred loops that differ in a number share one body, and those that differ in more do not.
// REQUIRES: x86-64
// RUN: %clang -O2 -g -S -emit-llvm %s -o %t.ll
// RUN: grep -c 'call .*@fill00.polypack' %t.ll | grep -x 100
// RUN: grep -c '^define .*\.polypack' %t.ll | grep -x 3
#define ONE(id) void fill##id(long n, float *a) { for (long i = 0; i < n; i++) a[i] = 1##id; }
#define TEN(id) ONE(id##0) ONE(id##1) ONE(id##2) ONE(id##3) ONE(id##4) ONE(id##5) ONE(id##6) ONE(id##7) ONE(id##8) ONE(id##9)
TEN(0) TEN(1) TEN(2) TEN(3) TEN(4) TEN(5) TEN(6) TEN(7) TEN(8) TEN(9)
void sevens(long n, int *a) { for (long i = 0; i < n; i++) a[i] = 7; }
void eights(long n, int *a) { for (long i = 0; i < n; i++) a[i] = 8; }

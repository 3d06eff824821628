// Each kernel breaks a promise that its model relies on, and `check=model` stops the program there.
// Only the passes that make loops readable run, so that LLVM does not use the promises itself.
// RUN: %plain -O1 -g -Xclang -disable-llvm-passes -S -emit-llvm %s -o %t.ll
// RUN: %opt -passes='function(sroa,loop(loop-rotate)),polypack<check=model>' %t.ll -o %t.bc
// RUN: %plain %t.bc -o %t
// RUN: %t
// RUN: not --crash %t invariant 2>&1 | FileCheck %s --check-prefix=INVARIANT
// RUN: not --crash %t address 2>&1 | FileCheck %s --check-prefix=ADDRESS
// RUN: not --crash %t domain 2>&1 | FileCheck %s --check-prefix=DOMAIN
// RUN: not --crash %t missing 2>&1 | FileCheck %s --check-prefix=MISSING
#include <limits.h>
#include <string.h>

void invariant(int *restrict a, const int *restrict n) {
  // INVARIANT: mismatches.c:[[@LINE+1]]: polypack: model mismatch in invariant: a value taken as invariant has changed
  for (int i = 0; i < *n; i++)
    a[i] = 3;
}

// In the others, a signed counter overflows.
void address(char *a, int first) {
  for (int i = 0, at = first; i < 4; i++, at++)
    // ADDRESS: mismatches.c:[[@LINE+1]]: {{.*}} an access has another address
    a[(long)at >> 28] = 1;
}

void domain(char *a, int first) {
  for (int i = 0, at = first; i < 4; i++, at++)
    if ((long)at < 0L)
      // DOMAIN: mismatches.c:[[@LINE+1]]: {{.*}} an access is made {{outside its domain|that should never be}}
      a[i] = 1;
}

void missing(char *a, int first) {
  for (int i = 0, at = first; i < 4; i++, at++)
    if ((long)at > 0L)
      // MISSING: mismatches.c:[[@LINE+1]]: {{.*}} an access that should be made is not
      a[i] = 1;
}

int main(int argc, char **argv) {
  const char *broken = argc > 1 ? argv[1] : "";
  int numbers[8] = {5}, five = 5;
  char bytes[32];
  invariant(numbers, strcmp(broken, "invariant") ? &five : numbers);
  address(bytes + 16, strcmp(broken, "address") ? 7 : INT_MAX - 1);
  domain(bytes, strcmp(broken, "domain") ? -2 : INT_MAX - 1);
  missing(bytes, strcmp(broken, "missing") ? -2 : INT_MAX - 1);
}

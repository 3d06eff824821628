// Pointers that a triangular nest loads from a struct, but not in its first iteration.
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %forced %compare %s -O3 -fsanitize=address | FileCheck %s
#include "check.h"

struct matrix {
  int size;
  double *elements;
};

KERNEL void strictly_lower(int n, struct matrix *c, const struct matrix *a) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < i; j++)
      for (int k = 0; k < n; k++)
        c->elements[i * n + j] += a->elements[i * n + k] * a->elements[k * n + j];
}

int main(void) {
  struct matrix c = {0, PART(0)}, a = {0, PART(1)};
  // CHECK: strictly_lower: rewritten
  CHECKED(strictly_lower(SIZE(200), &c, &a));
  // There is no second iteration, so the structs need not exist.
  // CHECK-NEXT: strictly_lower: original
  CHECKED(strictly_lower(SIZE(1), NULL, NULL));
}

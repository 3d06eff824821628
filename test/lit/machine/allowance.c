// The more regions a function has, the fewer versions each gets. Regions that are alike share a body.
// REQUIRES: x86-64
// DEFINE: %{versions} = -O2 -S -emit-llvm %s -o - | grep '^define' | grep -Eo 'polypack\.(target|avx2|avx512)' | sort | uniq -c | xargs | grep -x
// RUN: %clang -DREGIONS='PRODUCT(+=)' %{versions} '1 polypack.avx2 1 polypack.avx512 1 polypack.target'
// RUN: %clang -DREGIONS='PRODUCT(+=) PRODUCT(-=) PRODUCT(*=) PRODUCT(+= 2 *) PRODUCT(-= 2 *)' %{versions} '5 polypack.avx2'
// RUN: %clang -DREGIONS='PRODUCT(+=) PRODUCT(+=)' %{versions} '1 polypack.avx2 1 polypack.avx512\( 1 polypack.target\)\?'

// The late passes that would find nothing in the new function are skipped for it, and only for it.
// RUN: %clang -O2 -DREGIONS='PRODUCT(+=)' -Xclang -fdebug-pass-manager -c %s -o /dev/null 2>&1 | FileCheck %s
// CHECK: Running pass: SLPVectorizerPass on products {{[(]}}
// CHECK: Skipping pass: SLPVectorizerPass on products.polypack.avx2
void between(void);

#define PRODUCT(update)                                                                            \
  for (int i = 0; i < n; i++)                                                                      \
    for (int j = 0; j < n; j++)                                                                    \
      for (int k = 0; k < n; k++)                                                                  \
        c[i * n + j] update a[i * n + k] * b[j * n + k];                                           \
  between();

void products(int n, float *c, const float *a, const float *b) { REGIONS }

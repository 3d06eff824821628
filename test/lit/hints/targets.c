// RUN: %clang -O2 --target=x86_64-linux-gnu -S %s -o - | FileCheck %s --check-prefix=X86
// RUN: %clang -O2 --target=aarch64-linux-gnu -S -emit-llvm %s -o - | llc | FileCheck %s --check-prefix=ARM
// RUN: env POLYPACK_OPTIONS=schedule=off %clang -O2 --target=riscv64-linux-gnu -S -emit-llvm %s -o - | FileCheck %s --check-prefix=OTHER --implicit-check-not=nontemporal
// RUN: env POLYPACK_OPTIONS='hints=off;schedule=off' %clang -O2 -S -emit-llvm %s -o - | not grep -E 'nontemporal|polypack'
// RUN: env POLYPACK_OPTIONS='linearize=off;hints=always' %clang -O2 --target=x86_64-linux-gnu -S %s -o - | FileCheck %s --check-prefix=ALWAYS

// X86-LABEL: scale:
// X86-DAG: mulpd
// X86-DAG: movntp{{[sd]}}
// X86-DAG: prefetcht0
// X86-DAG: sfence
// ARM-LABEL: scale:
// ARM-DAG: stnp q
// ARM-DAG: dmb ish
// ALWAYS-LABEL: scale.polypack:
// ALWAYS: prefetchnta
void scale(long n, double *restrict out, const double *restrict in) {
  for (long i = 0; i < n; i++)
    out[i] = in[i] * 3;
}

// ALWAYS-LABEL: column.polypack:
// ALWAYS: prefetcht0
float column(long n, const float table[][1000]) {
  float sum = 0;
  for (long i = 0; i < n; i++)
    sum += table[i][7];
  return sum;
}

// Whole lines are loaded here, so the next use of a line of `row` comes one row later: 2,500 lines
// fit the second cache. The output's lines never come back.
struct line { float x __attribute__((vector_size(64))); };

// OTHER-LABEL: @rows
// OTHER: load {{.*}} !polypack.reuse ![[ROW:[0-9]+]]
// OTHER: store {{.*}} !polypack.reuse ![[OUT:[0-9]+]]
// OTHER-DAG: ![[ROW]] = !{i32 2, i1 true}
// OTHER-DAG: ![[OUT]] = !{i32 0, i1 true}
void rows(struct line out[restrict 100][1250], const struct line *restrict row) {
  for (int i = 0; i < 100; i++)
    for (int j = 0; j < 1250; j++)
      out[i][j].x = row[j].x + (float)i;
}

// A portable build has wider versions. None of them fuses what the program's own code does not.
// REQUIRES: x86-64
// RUN: %plain -O2 %s %root/test/support/taken.c -o %t.plain && %t.plain > %t.expected
// RUN: for cpu in auto target avx2 avx512; do \
// RUN:   env POLYPACK_OPTIONS=cpu=$cpu %clang -O2 %s %root/test/support/taken.c -o %t.$cpu && \
// RUN:   %t.$cpu | diff - %t.expected || exit; done
// RUN: %if qemu %{ for cpu in Nehalem Haswell; do qemu-x86_64 -cpu $cpu %t.auto 2>/dev/null | diff - %t.expected || exit; done %}
// RUN: %clang -O2 -static %s %root/test/support/taken.c -o %t && %t | diff - %t.expected

// DEFINE: %{registers} = %clang -O2 -S %s -o - | grep -Eo '%[yz]mm|vfmadd' | sort -u | xargs | grep -x
// DEFINE: %{with} = %clang -O2 -S %s -o %t.s
// RUN: %{registers} '%ymm %zmm'
// RUN: %{with} -mprefer-vector-width=256 && grep -q %ymm %t.s && not grep %zmm %t.s
// RUN: for flag in -mno-avx -mno-avx2 -O1 -Os -ffreestanding; do %{with} $flag && not grep '%[yz]mm' %t.s || exit; done
// RUN: env POLYPACK_OPTIONS=cpu=auto %{with} -O1 && grep -q %zmm %t.s
// RUN: env POLYPACK_OPTIONS=cpu=target %{with} && not grep '%[yz]mm' %t.s
#include "check.h"

KERNEL void product(int n, float *c, const float *a, const float *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++)
        c[i * n + j] += a[i * n + k] * b[k * n + j];
}

int main(void) { CHECKED(product(SIZE(131), PART(0), PART(1), PART(2))); }

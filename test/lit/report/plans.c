// The figures with polypack are those of the new loops, and a nest starts with a warm cache.
// RUN: export POLYPACK_OPTIONS=cpu=target
// RUN: %polypack report %s --function columns --at n=512 --cache 4K --show plan,hints,live | FileCheck %s
// RUN: %polypack report %s --function twice --at n=4096 --cache 4K,1M --top 9 | FileCheck %s --check-prefix=WARM
// RUN: %polypack report %s --function twice --at n=100 --nodes 2 --distribute b=0:1 | FileCheck %s --check-prefix=NODES

// Each of the 512 * 512 / 8 lines is missed for each of its 8 elements, and afterwards only once.
// CHECK: read a[i1, i0] 262k 262k
// CHECK-NEXT: with polypack 32.8k
// CHECK: LRU 262,{{[0-9]+}}
// CHECK-NEXT: LRU with hints 262,271
// CHECK-NEXT: polypack {{.*}} the loop at line [[@LINE+4]] innermost
// CHECK: for (i0 = 0;
// CHECK: at any size: { max(n^2 + n) : n >= 1 }
void columns(long n, double *restrict sums, const double *restrict a) {
  for (long j = 0; j < n; j++)
    for (long i = 0; i < n; i++)
      sums[j] += a[i * n + j];
}

// The second loop finds the 512 lines of b in the second cache, but not in the first.
// WARM-DAG: write b[i0] 4.10k 512 512
// WARM-DAG: read b[i0] 4.10k 512 0
// NODES: read b[i0] at line [[@LINE+7]]: 100 local, 0 remote
// NODES-NEXT: local: n
// NODES-NEXT: remote: 0
void twice(long n, double *restrict b, double *restrict c) {
  for (long i = 0; i < n; i++)
    b[i] = i;
  for (long i = 0; i < n; i++)
    c[i] += b[i];
}

// With too small a budget for all of it, the new schedule is sampled.
// RUN: %polypack report %s --function columns --at n=2048 --cache 4K --budget 200000 | FileCheck %s --check-prefix=SAMPLED
// SAMPLED: read a[i1, i0] 4.19M 4.19M
// SAMPLED-NEXT: with polypack ~524k

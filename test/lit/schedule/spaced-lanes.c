// Lanes a few elements apart are accessed through a mask, which keeps off what lies between and after.
// REQUIRES: x86-64
// RUN: for cpu in avx2 avx512; do env POLYPACK_OPTIONS="schedule=always;cpu=$cpu" %clang -O2 %s -o %t && %t || exit; done
// RUN: env POLYPACK_OPTIONS='schedule=always;cpu=avx512' %clang -O2 -S -emit-llvm %s -o - | FileCheck %s
// CHECK-DAG: llvm.masked.load.v48f32
// CHECK-DAG: llvm.masked.store.v48f32
#include <sys/mman.h>
#include <unistd.h>

// The red of each pixel gets a weighted sum of the reds in its column.
__attribute__((noinline)) void weigh(int n, int m, float *out, const float *in, const float *weight) {
  for (int x = 0; x < m; x++) {
    float sum = 0;
    for (int y = 0; y < n; y++)
      sum += weight[y] * in[3 * (y * m + x)];
    out[3 * x] = sum;
  }
}

// So many floats that end where memory does.
static float *at_an_edge(int count) {
  long page = sysconf(_SC_PAGESIZE), bytes = (4L * count / page + 1) * page;
  char *start = mmap(0, bytes + page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(start + bytes, page, PROT_NONE);
  return (float *)(start + bytes) - count;
}

__attribute__((optnone, noinline)) int main(void) {
  for (int m = 1; m < 140; m++) {
    float *out = at_an_edge(3 * m - 2), *in = at_an_edge(3 * 2 * m - 2), weight[] = {1, 2};
    for (int i = 0; i < 3 * 2 * m - 2; i++)
      in[i] = i;
    weigh(2, m, out, in, weight);
    for (int i = 0; i < 3 * m - 2; i++)
      if (out[i] != (i % 3 ? 0 : i + 2 * (3 * m + i)))
        return 1;
  }
}

// Spare lanes and rows touch no memory: each array begins or ends at a page that cannot be accessed.
// REQUIRES: x86-64
// RUN: export POLYPACK_OPTIONS='schedule=always;cache=2K+8K+1M;line=64;cpu=target'
// RUN: %compare %s -O2 -march=x86-64-v2 | FileCheck %s
// RUN: %remarks -O2 -march=x86-64-v2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"
#include <sys/mman.h>

KERNEL void product(long n, long m, long p, float c[restrict n][m], float a[restrict n][p], float b[restrict p][m]) {
  // REMARK: at line [[@LINE+3]] in vector lanes, in cache tiles
  // REMARK-NEXT: packed 'b' {{.*}} a panel at a time
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++)
      for (long k = 0; k < p; k++)
        c[i][j] += a[i][k] * b[k][j];
}

// Here b is transposed on its way into a panel.
KERNEL void dots(long n, long m, long p, float c[restrict n][m], float a[restrict n][p], float b[restrict m][p]) {
  // REMARK: at line [[@LINE+3]] in vector lanes, in cache tiles
  // REMARK-NEXT: packed 'b' {{.*}} a panel at a time
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++)
      for (long k = 0; k < p; k++)
        c[i][j] += a[i][k] * b[j][k];
}

// A multiple of the page size.
enum { ROOM = 1 << 16 };
static char *rooms;

// The floats of a part of the pool, moved to one end of its room.
static __attribute__((optnone, noinline)) void *fenced(int part, long count, int at_end) {
  char *room = rooms + (2 * part + 1) * ROOM;
  return memcpy(at_end ? room + ROOM - 4 * count : room, PART(part), 4 * count);
}

static __attribute__((optnone, noinline)) void all_shapes(__typeof__(product) kernel, int at_end) {
  long runs = 0, rewritten = 0;
  for (long n = 1; n < 10; n++)
    for (long m = 1; m < 36; m++)
      for (long p = 1; p < 40; p += p / 2 + 1) {
        void *c = fenced(0, n * m, at_end);
        kernel(n, m, p, c, fenced(1, n * p, at_end), fenced(2, p * m, at_end));
        for (long at = 0; at < n * m; at++)
          *(uint32_t *)PART(3) = *(uint32_t *)PART(3) * 31 + ((uint32_t *)c)[at];
        runs++, rewritten += !strcmp(version_taken(), "rewritten");
      }
  printf("most shapes: %s\n", 2 * rewritten > runs ? "rewritten" : "original");
}

int main(void) {
  rooms = mmap(0, 7 * ROOM, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  for (int part = 0; part < 3; part++)
    if (mprotect(rooms + (2 * part + 1) * ROOM, ROOM, PROT_READ | PROT_WRITE))
      return 1;
  // CHECK-COUNT-4: most shapes: rewritten
  for (int at_end = 0; at_end < 2; at_end++) {
    CHECKED(all_shapes(product, at_end));
    CHECKED(all_shapes(dots, at_end));
  }
}

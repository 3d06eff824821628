// Each assumption, just met and just missed.
// RUN: %forced %compare %s -O2 | FileCheck %s
#include "check.h"
#include <errno.h>
#include <sys/resource.h>

KERNEL void strided(int n, long ld, unsigned *a) {
  for (int j = 0; j < n; j++)
    for (int i = 1; i < n; i++)
      a[i * ld + j] += 3 * a[(i - 1) * ld + j];
}

KERNEL void wrapping(unsigned start, int n, unsigned a[][64]) {
  for (int j = 0; j < 64; j++)
    for (int i = 0; i < n; i++)
      a[(unsigned short)(start + i)][j] += i;
}

// Bytes above 127 are large, not negative.
KERNEL void bytes(int n, unsigned char low, unsigned char high, unsigned a[n][n]) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      if ((unsigned char)(low + j) < high)
        a[i][j] += i;
}

struct view { unsigned n, *data; };

KERNEL void own_bound(struct view *v) {
  for (unsigned j = 0; j < v->n; j++)
    for (unsigned i = 0; i < 8; i++)
      v->data[i * 64 + j] = 3 + i;
}

KERNEL void stores_to_bound(void) {
  struct view *v = (struct view *)(pool + 2);
  v->data = pool;
  v->n = SIZE(3);
  own_bound(v);
  v->data = NULL;
}

KERNEL void without_memory(void) {
  struct rlimit old;
  getrlimit(RLIMIT_AS, &old);
  setrlimit(RLIMIT_AS, &(struct rlimit){1 << 20, old.rlim_max});
  *(volatile int *)&errno = 0;
  strided(SIZE(1000), 1000, pool);
  pool[0] = *(volatile int *)&errno;
  setrlimit(RLIMIT_AS, &old);
}

int main(void) {
  int n = SIZE(40);
  CHECKED(strided(n, n, PART(2)));               // CHECK: strided: rewritten
  CHECKED(strided(n, n - 1, PART(2)));           // CHECK: strided: original
  CHECKED(strided(n, SIZE(0), PART(2)));         // CHECK: strided: original
  CHECKED(strided(n, -n, PART(2)));              // CHECK: strided: original
  CHECKED(wrapping(SIZE(100), n, PART(0)));      // CHECK: wrapping: rewritten
  CHECKED(wrapping(SIZE(65536), n, PART(0)));    // CHECK: wrapping: original
  CHECKED(bytes(n, SIZE(200), 230, PART(0)));    // CHECK: bytes: rewritten
  CHECKED(bytes(n, SIZE(240), 130, PART(0)));    // CHECK: bytes: rewritten
  CHECKED(own_bound(&(struct view){n, pool}));   // CHECK: own_bound: rewritten
  CHECKED(stores_to_bound());                    // CHECK: stores_to_bound: original
  CHECKED(without_memory());
}

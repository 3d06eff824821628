/* What the generated kernels and their driver share. */
#include <stdint.h>
#include <stdlib.h>

typedef double kernel(int n, int m, int p, int ld, void *a, void *b, void *c, void *x, void *y);

struct entry {
  long seed;
  kernel *plain, *ours;
  int element_bytes, is_real;
};

extern const struct entry entries[];
double sqrt(double);
float sqrtf(float);
static const uint8_t table[16] = {3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3};

/* The driver defines it, so that the compiler does not see the product. */
long in_bytes(int count, int size);

static inline long below(long index, long end) {
  if (index < 0 || index >= end)
    abort();
  return index;
}

#define MIN(a, b) ((a) < (b) ? (a) : (b))

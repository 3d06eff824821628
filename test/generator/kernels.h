/* What the generated kernels and their driver share. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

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

/* Seeded elements of the type of a kernel. Reals lie between 0 and 1. */
static inline void fill(char *start, size_t count, const struct entry *entry, uint64_t state) {
  for (size_t i = 0; i < count; i++) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    uint64_t bits = state ^ state >> 31;
    double real = (state >> 40) / 16777216.0 + 0.001;
    float narrow = real;
    const void *value = !entry->is_real ? (void *)&bits : entry->element_bytes == 4 ? (void *)&narrow : &real;
    memcpy(start + i * entry->element_bytes, value, entry->element_bytes);
  }
}

#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* What the generated programs and their driver share. */
#include <stddef.h>
#include <stdint.h>

enum { ZONE = 8192, INPUTS = 6 };

struct view {
  int rows, cols;
  void *data;
};

typedef uint64_t kernel(int n, int m, long ld, void *a, void *b, void *c, struct view *view);

struct input {
  int n, m;
  long ld, starts[3];
};

struct program {
  long seed;
  kernel *run, *traced;
  int element_bytes, is_real;
  struct input inputs[INPUTS];
};

extern const struct program programs[];
void *trace(const void *start, size_t bytes);
void *memset(void *, int, size_t);
void *memcpy(void *, const void *, size_t);
void *memmove(void *, const void *, size_t);
void *malloc(size_t);
void *calloc(size_t, size_t);
void free(void *);
double sqrt(double);

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

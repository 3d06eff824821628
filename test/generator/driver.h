/* What the generated programs and their driver share. */
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { ZONE = 8192, INPUTS = 6 };

struct view {
  int rows, cols;
  void *data;
  /* Their quotient is a small bound that no model can read. */
  int total, step;
  /* A small number, or one just below a power of two. */
  uint64_t edge;
  /* Two places to append to: `sink[length]` and `*cursor`. */
  long length;
  unsigned char *sink, *cursor;
  void *same_as_c;
  int pitch;
  void (*callback)(void *element, size_t bytes);
};

/* The view that the running program was given. */
extern struct view *current;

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
/* Adds some bytes to the checksum. */
void absorb(const void *start, size_t bytes);
void *memset(void *, int, size_t);
void *memcpy(void *, const void *, size_t);
void *memmove(void *, const void *, size_t);
void *malloc(size_t);
void *calloc(size_t, size_t);
void free(void *);
double sqrt(double);

#ifdef __cplusplus
}
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

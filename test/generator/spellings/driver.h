/* What the generated kernels and their driver share. */
#include <setjmp.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { RUNS = 3, MOST_OUTPUTS = 4, MOST_ARRAYS = 32 };

struct run {
  int n, m, p;
  long output_lengths[MOST_OUTPUTS];
};

struct program {
  long seed;
  /* The arrays are the inputs, and then the outputs. */
  void (*call)(int n, int m, int p, void **arrays);
  int element_bytes, inputs, outputs;
  /* Set if a minimum or maximum may choose between the two zeros. */
  int chooses_zeros;
  long longest_array;
  struct run runs[RUNS];
};

extern const struct program programs[];

/* Tells `main` which kernel to call, and with what. */
extern struct request {
  long seed;
  int n, m, p;
  void **arrays;
} request;

/* These steer cycles from where the compiler cannot see. `retry` goes back to `restart` as often as
 * `again` holds. */
extern jmp_buf restart;
void step(void);
int again(void);
int resumes(void);
void retry(void);

/* Only the linker can inline these. */
__attribute__((const)) float activation_float(float), cubic_float(float);
__attribute__((const)) double activation_double(double), cubic_double(double);

#ifndef __cplusplus
void *malloc(size_t);
void *calloc(size_t, size_t);
void free(void *);
void *memset(void *, int, size_t);
#endif

#ifdef __cplusplus
}
#endif

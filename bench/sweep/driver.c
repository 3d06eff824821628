// Times both builds of a kernel on the same buffers.
// Usage: driver time|check KERNEL
// Prints a line for each case: kernel, shape, plain time / plugin time, and whether outputs agree.
#include "sweep.h"

#include <stdbool.h>
#include <stdio.h>
#include <time.h>

#define MOST_KERNELS 128
#define MOST_WORK 14000000
// Of out, a and b together. With the two copies of out, a case stays under 64 MiB.
#define MOST_BYTES (20L << 20)
#define BATCH_SECONDS 4e-3
#define FIRST_ROUNDS 5
#define ALL_ROUNDS 15
#define SUSPECT_RATIO 0.85

struct shape {
  const char *name;
  int two[3], three[3]; // For kernels that use two sizes, and three.
  bool sparse;
};

static const struct shape shapes[] = {
    {"tiny", {5, 7, 1}, {4, 5, 3}, false},
    {"small", {24, 20, 1}, {16, 12, 20}, false},
    {"medium", {200, 300, 1}, {100, 120, 90}, false},
    {"large", {1000, 1200, 1}, {240, 250, 230}, false},
    {"thin", {2, 3000, 1}, {2, 600, 500}, false},
    {"thin", {4000, 3, 1}, {700, 3, 400}, false},
    {"thin", {700, 1, 1}, {500, 800, 1}, false},
    {"power-of-two", {256, 64, 1}, {64, 64, 64}, false},
    {"power-of-two", {256, 1024, 1}, {8, 1024, 256}, false},
    {"odd", {127, 61, 1}, {37, 53, 71}, false},
    {"sparse", {60, 80, 1}, {48, 40, 56}, true},
    {"sparse", {500, 600, 1}, {150, 160, 140}, true},
};

static const size_t element_bytes[] = {
    [BYTE] = 1, [I16] = 2, [I32] = 4, [U32] = 4, [WORD] = 8, [F32] = 4, [F64] = 8};

struct trial {
  const struct kernel *version[2];
  int size[3];
  void *out, *a, *b, *start;
  size_t out_bytes;
};

static const struct kernel *kernels[2][MOST_KERNELS];
static int kernel_count[2];

void add_kernel(enum side side, const struct kernel *kernel) {
  if (kernel_count[side] == MOST_KERNELS) {
    fputs("too many kernels: raise MOST_KERNELS\n", stderr);
    exit(2);
  }
  kernels[side][kernel_count[side]++] = kernel;
}

static const struct kernel *find(enum side side, const char *name) {
  for (int i = 0; i < kernel_count[side]; i++)
    if (!strcmp(kernels[side][i]->name, name))
      return kernels[side][i];
  fprintf(stderr, "no kernel is named %s\n", name);
  exit(2);
}

// Exact lengths let AddressSanitizer see any access out of bounds.
static void *allocate(size_t bytes) {
  void *memory;
  if (posix_memalign(&memory, 64, MAX(bytes, 1))) {
    fputs("out of memory\n", stderr);
    exit(2);
  }
  return memory;
}

static void *filled(enum element element, long length, bool sparse, u64 state) {
  void *data = allocate(length * element_bytes[element]);
  for (long i = 0; i < length; i++) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    u64 bits = state ^ state >> 32;
    bool zero = sparse && (bits >> 40) % 20;
    double real = (0.0625 + (u32)bits * (0.9375 / 0x1p32)) * (1 - 2 * (int)(bits >> 63));
    int small = (int)(bits % 1023) - 511;
    switch (element) {
    case BYTE:
      ((u8 *)data)[i] = zero ? 0 : bits;
      break;
    case I16:
      ((i16 *)data)[i] = zero ? 0 : small;
      break;
    case I32:
      ((i32 *)data)[i] = zero ? 0 : small;
      break;
    case U32:
      ((u32 *)data)[i] = zero ? 0 : bits;
      break;
    case WORD:
      ((u64 *)data)[i] = zero ? 0 : bits;
      break;
    case F32:
      ((float *)data)[i] = zero ? 0 : real;
      break;
    case F64:
      ((double *)data)[i] = zero ? 0 : real;
      break;
    }
  }
  return data;
}

// Halves the largest size until the case fits. Odd sizes and powers of two keep their kind.
static struct needs fit(const struct kernel *kernel, int size[3]) {
  for (;;) {
    struct needs needs = kernel->needs(size[0], size[1], size[2]);
    long bytes = 0;
    int largest = 0;
    for (int i = 0; i < 3; i++) {
      bytes += needs.length[i] * element_bytes[kernel->element[i]];
      if (size[i] > size[largest])
        largest = i;
    }
    if (needs.work <= MOST_WORK && bytes <= MOST_BYTES)
      return needs;
    size[largest] = size[largest] / 2 | size[largest] % 2;
  }
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

static double batch(const struct trial *t, enum side side, long calls) {
  memcpy(t->out, t->start, t->out_bytes);
  double start = now();
  for (long i = 0; i < calls; i++)
    t->version[side]->call(t->size[0], t->size[1], t->size[2], t->out, t->a, t->b);
  return now() - start;
}

// Also warms up both versions.
static bool same_output(const struct trial *t) {
  batch(t, PLAIN, 1);
  void *expected = memcpy(allocate(t->out_bytes), t->out, t->out_bytes);
  batch(t, PLUGIN, 1);
  bool same = !memcmp(expected, t->out, t->out_bytes);
  free(expected);
  return same;
}

static long calibrate(const struct trial *t) {
  for (long calls = 1;; calls *= 4) {
    double seconds = batch(t, PLAIN, calls);
    if (seconds >= BATCH_SECONDS / 16)
      return MAX(1, (long)(calls * BATCH_SECONDS / seconds));
  }
}

static int compare(const void *left, const void *right) {
  double x = *(const double *)left, y = *(const double *)right;
  return (x > y) - (x < y);
}

static double median(double *values, int count) {
  qsort(values, count, sizeof *values, compare);
  return values[count / 2];
}

static double speed_up(const struct trial *t) {
  long calls = calibrate(t);
  double ratios[ALL_ROUNDS];
  int rounds = 0;
  while (rounds < ALL_ROUNDS) {
    double seconds[2];
    enum side first = rounds % 2;
    seconds[first] = batch(t, first, calls);
    seconds[!first] = batch(t, !first, calls);
    ratios[rounds++] = seconds[PLAIN] / seconds[PLUGIN];
    if (rounds == FIRST_ROUNDS && median(ratios, rounds) >= SUSPECT_RATIO)
      break;
  }
  return median(ratios, rounds);
}

static void run_case(const char *name, const struct shape *shape, bool timed) {
  const struct kernel *kernel = find(PLAIN, name);
  struct trial t = {.version = {kernel, find(PLUGIN, name)}};
  memcpy(t.size, kernel->sizes == 2 ? shape->two : shape->three, sizeof t.size);
  struct needs needs = fit(kernel, t.size);
  t.out_bytes = needs.length[0] * element_bytes[kernel->element[0]];
  t.out = allocate(t.out_bytes);
  t.start = filled(kernel->element[0], needs.length[0], false, 1);
  t.a = filled(kernel->element[1], needs.length[1], shape->sparse, 2);
  t.b = filled(kernel->element[2], needs.length[2], shape->sparse, 3);
  // Naming the case first shows which one crashed.
  printf("%s %s:%d", name, shape->name, t.size[0]);
  for (int i = 1; i < kernel->sizes; i++)
    printf("x%d", t.size[i]);
  fflush(stdout);
  bool same = same_output(&t);
  printf(" %g %s\n", timed ? speed_up(&t) : 1, same ? "same" : "different");
  free(t.out);
  free(t.start);
  free(t.a);
  free(t.b);
}

int main(int argc, char **argv) {
  if (argc != 3 || (strcmp(argv[1], "time") && strcmp(argv[1], "check"))) {
    fputs("usage: driver time|check KERNEL\n", stderr);
    return 2;
  }
  for (size_t i = 0; i < sizeof shapes / sizeof *shapes; i++)
    run_case(argv[2], &shapes[i], !strcmp(argv[1], "time"));
}

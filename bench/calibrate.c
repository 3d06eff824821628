/* Measures the quantities whose constants analysis/locality/src/machine.rs holds, in cycles.
 *
 *     clang -O2 -march=native bench/calibrate.c -lm -o build/calibrate
 *     build/calibrate analysis/locality/src/machine.rs
 *
 * Given that file, it prints the value of each constant beside the measurement. A cycle is the time
 * of one integer addition in a chain of them, so no performance counter is needed. */
#include "workloads/harness.h"
#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

#if defined __AVX512F__
enum { WIDEST_BYTES = 64, VECTOR_BYTES = 32 };
#elif defined __AVX__
enum { WIDEST_BYTES = 32, VECTOR_BYTES = 32 };
#else
enum { WIDEST_BYTES = 16, VECTOR_BYTES = 16 };
#endif
typedef double Vector __attribute__((vector_size(VECTOR_BYTES)));
typedef double Widest __attribute__((vector_size(WIDEST_BYTES)));
typedef uint32_t Integers __attribute__((vector_size(16)));

/* These hide a value from the optimizer, and cost no instruction. */
#define HIDE(x) __asm__ volatile("" : "+r"(x))
#ifdef __x86_64__
#define HIDE_FLOAT(x) __asm__ volatile("" : "+v"(x))
#else
#define HIDE_FLOAT(x) __asm__ volatile("" : "+w"(x))
#endif

/* A probe does about `count` steps of one kind. */
typedef void Probe(long count);
#define PROBE(name) __attribute__((noinline, min_vector_width(8 * WIDEST_BYTES))) static void name(long count)
#define UNROLLED(i, times) _Pragma("clang loop unroll(full)") for (int i = 0; i < (times); i++)
#define ROLLED _Pragma("clang loop unroll(disable) vectorize(disable)")

/* CHAINS independent operations hide any latency here, and fit into 16 registers. */
enum { CHAINS = 12, ROUNDS = 7, STEPS = 1200000, LINE_BYTES = 64, HUGE_PAGE_BYTES = 2 << 20 };
#define EACH_STEP(i) for (long step = 0; step < count; step += CHAINS) UNROLLED(i, CHAINS)

static double cycle_seconds;
static char constants[1 << 16];

static double best_seconds(Probe *probe, long count) {
  double best = INFINITY;
  for (int round = 0; round < ROUNDS; round++) {
    double start = now();
    probe(count);
    best = fmin(best, now() - start);
  }
  return best / count;
}

static double cycles(Probe *probe) { return best_seconds(probe, STEPS) / cycle_seconds; }

/* Prints a row: the constant's name, its value in machine.rs, and what was measured. */
static void row(const char *name, const char *measured) {
  char declaration[64], value[64] = "";
  snprintf(declaration, sizeof declaration, "const %s:", name);
  const char *found = strstr(constants, declaration);
  if (found) sscanf(found, "%*[^=]= %63[^;]", value);
  printf("| `%s` | %s | %s |\n", name, value, measured);
}
#define ROW(name, ...)                        \
  do {                                        \
    char text[128];                           \
    snprintf(text, sizeof text, __VA_ARGS__); \
    row(name, text);                          \
  } while (0)

/* Latencies: each step waits for the one before. */

#define CHAIN(name, Type, hide, next) \
  PROBE(name) {                       \
    Type x = {1}, y = {1};            \
    hide(y);                          \
    EACH_STEP(i) {                    \
      x = next;                       \
      hide(x);                        \
    }                                 \
  }
CHAIN(integer_chain, unsigned long, HIDE, x + y)
CHAIN(simple_chain, Integers, HIDE_FLOAT, x + y)
CHAIN(add_chain, double, HIDE_FLOAT, x + y)
CHAIN(multiply_add_chain, double, HIDE_FLOAT, x * y + y)
CHAIN(divide_chain, double, HIDE_FLOAT, x / y)

/* Throughputs: the steps are independent. */

#define SIDE_BY_SIDE(name, Type, next)    \
  PROBE(name) {                           \
    Type x[CHAINS], y = (Type){0} + 1;    \
    HIDE_FLOAT(y);                        \
    UNROLLED(i, CHAINS) x[i] = y;         \
    EACH_STEP(i) {                        \
      x[i] = next;                        \
      HIDE_FLOAT(x[i]);                   \
    }                                     \
  }
SIDE_BY_SIDE(multiply_adds, Vector, x[i] * y + y)
SIDE_BY_SIDE(widest_multiply_adds, Widest, x[i] * y + y)
SIDE_BY_SIDE(divisions, Vector, x[i] / y)

static volatile Vector vectors[CHAINS];

PROBE(loads) { EACH_STEP(i)(void) vectors[i]; }

PROBE(stores) {
  Vector x = {1};
  EACH_STEP(i) vectors[i] = x;
}

/* A step is four instructions for three kinds of unit. */
enum { MIXED_INSTRUCTIONS = 4 };
PROBE(mixed_instructions) {
  unsigned long a[4] = {0}, b[4] = {0}, one = 1;
  Integers x[4] = {0}, y = {1};
  HIDE(one);
  HIDE_FLOAT(y);
  EACH_STEP(i) {
    a[i % 4] += one, b[i % 4] ^= one, x[i % 4] += y, (void)vectors[i];
    HIDE(a[i % 4]);
    HIDE(b[i % 4]);
    HIDE_FLOAT(x[i % 4]);
  }
}

/* Calls and loops. */

PROBE(library_calls) {
  for (long step = 0; step < count; step++) {
    double x = 0.7;
    HIDE_FLOAT(x);
    x = exp(x);
    HIDE_FLOAT(x);
  }
}

static double terms[1024];
static long inner_trips;

/* A step is one iteration of an inner loop that is a sum. */
PROBE(sums) {
  for (long step = 0, trips = inner_trips; step < count; step += trips) {
    double sum = 0;
    ROLLED for (long k = 0; k < trips; k++) sum += terms[k];
    HIDE_FLOAT(sum);
  }
}

/* A step is one run of an inner loop with a single iteration. */
PROBE(short_loops) {
  for (long step = 0; step < count; step++) {
    long trips = 1;
    HIDE(trips);
    ROLLED for (long k = 0; k < trips; k++) vectors[k] = (Vector){0};
  }
}

__attribute__((noinline)) static void outlined(long m, long n, long k, char *c, char *a, char *b) {
  __asm__ volatile("" : : "r"(m), "r"(n), "r"(k), "r"(c), "r"(a), "r"(b));
}

/* The tests of a matrix product's guard, and the call. The new function's own set-up is not here. */
PROBE(guards) {
  for (long step = 0; step < count; step++) {
    long m = 16, n = 16, k = 16, limit = 1 << 28;
    char *a = (char *)terms, *b = a + 2048, *c = a + 4096;
    __asm__ volatile("" : "+r"(m), "+r"(n), "+r"(k), "+r"(a), "+r"(b), "+r"(c));
    if (m < 8 || n < 8 || k < 8 || m > limit || n > limit || k > limit) continue;
    char *end = c + 8 * m * n;
    if ((end <= a || a + 8 * m * k <= c) && (end <= b || b + 8 * k * n <= c)) outlined(m, n, k, c, a, b);
  }
}

/* A claim of the usual size takes up to 16 granules of a pool, each with an atomic exchange. */
PROBE(allocations) {
  static long owners[16];
  for (long step = 0; step < count; step++) {
    for (int granule = 0; granule < 16; granule++) __sync_val_compare_and_swap(&owners[granule], 0, 1);
    for (int granule = 0; granule < 16; granule++) __atomic_store_n(&owners[granule], 0, __ATOMIC_RELEASE);
  }
}

/* Memory. A step reads from one line, and no step waits for another. */

static struct {
  const volatile char *base;
  /* Step s reads block `s * jump mod blocks`. A jump that is not 1 is a prime. */
  long blocks, block_bytes, jump;
} walk;
enum { NEXT = 1, FAR = 67 };

PROBE(walk_blocks) {
  const volatile char *base = walk.base;
  long bytes = walk.blocks * walk.block_bytes, jump = walk.jump * walk.block_bytes % bytes;
  /* Two walks, half the footprint apart, keep the address arithmetic from being the limit. */
  long at[2] = {0, walk.blocks / 2 * walk.block_bytes};
  for (long step = 0; step < count; step += 2) UNROLLED(i, 2) {
      (void)base[at[i]];
      at[i] += jump;
      if (__builtin_expect(at[i] >= bytes, 0)) at[i] -= bytes;
    }
}

static double cycles_per_block(const char *base, long blocks, long block_bytes, long jump) {
  walk.base = base, walk.blocks = blocks, walk.block_bytes = block_bytes, walk.jump = jump;
  return best_seconds(walk_blocks, blocks > STEPS ? blocks : STEPS) / cycle_seconds;
}

static long streams;

PROBE(walk_streams) {
  /* An odd number of lines apart, the streams fall into different cache sets. */
  long length = (count / streams - 1) | 1;
  for (long line = 0; line < length; line++)
    for (long stream = 0; stream < streams; stream++) (void)walk.base[(stream * length + line) * LINE_BYTES];
}

static double cycles_in_streams(long count, long lines) {
  streams = count;
  return best_seconds(walk_streams, lines) / cycle_seconds;
}

static char *memory_with(long bytes, int advice) {
  char *base = aligned_alloc(HUGE_PAGE_BYTES, (bytes / HUGE_PAGE_BYTES + 1) * HUGE_PAGE_BYTES);
  if (!base) perror("calibrate"), exit(1);
  madvise(base, bytes, advice);
  return memset(base, 1, bytes);
}

static long cache_lines(int name, long fallback_bytes) {
  long bytes = sysconf(name);
  return (bytes > 0 ? bytes : fallback_bytes) / LINE_BYTES;
}

static void measure_units(void) {
  double narrow = cycles(multiply_adds);
  ROW("SLOT_BYTES", "%.0f", WIDEST_BYTES * narrow / cycles(widest_multiply_adds));
  ROW("ARITHMETIC_PER_CYCLE", "%.1f", 1 / narrow);
  ROW("LOADS_PER_CYCLE", "%.1f", 1 / cycles(loads));
  ROW("STORES_PER_CYCLE", "%.1f", 1 / cycles(stores));
  ROW("INSTRUCTIONS_PER_CYCLE", "%.1f", MIXED_INSTRUCTIONS / cycles(mixed_instructions));
  ROW("DIVIDE_INTERVAL", "%.1f", cycles(divisions));
  ROW("SIMPLE_LATENCY", "%.1f", cycles(simple_chain));
  ROW("FLOAT_LATENCY", "%.1f to add, %.1f to multiply and add", cycles(add_chain), cycles(multiply_add_chain));
  ROW("DIVIDE_LATENCY", "%.1f", cycles(divide_chain));
}

static void measure_overheads(void) {
  ROW("CALL", "%.0f for `exp`", cycles(library_calls));
  ROW("LOOP_ENTRY", "%.1f", cycles(short_loops));
  /* The model charges each of `trips` iterations the share trips / (trips + overlapped) of its latency. */
  inner_trips = 128;
  ROW("OVERLAPPED_ITERATIONS", "%.0f", inner_trips * (cycles(add_chain) / cycles(sums) - 1));
  ROW("GUARD", "%.0f without the callee's set-up", cycles(guards));
  ROW("ALLOCATION", "%.0f without page faults", cycles(allocations));
}

static void measure_caches(void) {
  long first = cache_lines(_SC_LEVEL1_DCACHE_SIZE, 32 << 10), second = cache_lines(_SC_LEVEL2_CACHE_SIZE, 1 << 20);
  /* Footprints, in lines, that live in each cache and in none. Huge pages keep translation out. */
  long footprints[] = {first / 2, second / 4, second * 4, (512 << 20) / LINE_BYTES};
  char *memory = memory_with(footprints[3] * LINE_BYTES, MADV_HUGEPAGE);
  double next[4], far[4];
  for (int level = 0; level < 4; level++) {
    next[level] = cycles_per_block(memory, footprints[level], LINE_BYTES, NEXT);
    far[level] = cycles_per_block(memory, footprints[level], LINE_BYTES, FAR);
  }
  ROW("STREAMED_LINE", "[%.1f, %.1f, %.1f]", next[1] - next[0], next[2] - next[1], next[3] - next[2]);
  ROW("SCATTERED_LINE", "[%.1f, %.1f, %.1f]", far[1] - far[0], far[2] - far[1], far[3] - far[2]);

  ROW("PREFETCHED_STREAMS", "a line takes %.0f, %.0f, %.0f and %.0f in 1, 8, 32 and 128 streams",
      cycles_in_streams(1, footprints[3]), cycles_in_streams(8, footprints[3]),
      cycles_in_streams(32, footprints[3]), cycles_in_streams(128, footprints[3]));

  /* The most eighths of the second cache at which under a quarter of the price of missing it is paid. */
  int eighths = 8;
  while (eighths > 2 && cycles_per_block(memory, second * eighths / 8, LINE_BYTES, FAR) > (3 * far[1] + far[2]) / 4)
    eighths--;
  ROW("USABLE_CACHE", "%.2f", eighths / 8.0);
  free(memory);
}

/* What it costs more to find each of some lines on a page of its own. */
static double cycles_per_translation(const char *memory, long pages, long page_bytes) {
  return cycles_per_block(memory, pages, page_bytes + LINE_BYTES, FAR) -
         cycles_per_block(memory, pages, LINE_BYTES, FAR);
}

static void measure_translations(void) {
  /* So many pages are taken to miss only the first cache of translations, and to miss both. */
  enum { FEWEST_PAGES = 8, SOME_PAGES = 512, MANY_PAGES = 16384 };
  long page_bytes = sysconf(_SC_PAGESIZE);
  char *memory = memory_with(MANY_PAGES * (page_bytes + LINE_BYTES), MADV_NOHUGEPAGE);
  double first = cycles_per_translation(memory, SOME_PAGES, page_bytes);
  double both = cycles_per_translation(memory, MANY_PAGES, page_bytes);
  /* A cache holds the most pages at which less than half of the price of missing it is paid. */
  long held[2] = {FEWEST_PAGES, SOME_PAGES};
  while (2 * held[0] < SOME_PAGES && cycles_per_translation(memory, 2 * held[0], page_bytes) < first / 2)
    held[0] *= 2;
  while (2 * held[1] < MANY_PAGES && cycles_per_translation(memory, 2 * held[1], page_bytes) < (first + both) / 2)
    held[1] *= 2;
  ROW("PAGE_BYTES", "%ld", page_bytes);
  ROW("TRANSLATIONS", "[(%ld, %.1f), (%ld, %.1f)]", held[0], first, held[1], both - first);
  free(memory);
}

int main(int argc, char **argv) {
  if (argc > 1) {
    FILE *file = fopen(argv[1], "r");
    if (!file) return perror(argv[1]), 1;
    fread(constants, 1, sizeof constants - 1, file);
    fclose(file);
  }
  /* The first, long run brings the clock up to speed. */
  integer_chain(200L * STEPS);
  cycle_seconds = best_seconds(integer_chain, STEPS);
  printf("A cycle takes %.3f ns.\n\n| constant | in the model | measured |\n|---|---|---|\n", 1e9 * cycle_seconds);
  measure_units();
  measure_overheads();
  measure_caches();
  measure_translations();
}

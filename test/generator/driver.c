/* Runs each generated program on each of its inputs, and prints a checksum of all memory.
 *
 * Under AddressSanitizer, a traced twin of the program runs first. Whatever it leaves untouched
 * is then poisoned, so that a copy that strays outside the footprint is caught. */
#include "driver.h"
#include <stdio.h>
#include <string.h>
#if __has_feature(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define SANITIZED 1
#else
#define SANITIZED 0
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

enum { WORDS = 3 * ZONE };
static _Alignas(64) uint64_t pool[WORDS];
static unsigned char touched[WORDS];
static long taken;

void polypack_taken(void) { taken++; }

void *trace(const void *start, size_t bytes) {
  size_t first = (const char *)start - (const char *)pool;
  if (first < sizeof pool && bytes)
    memset(touched + first / 8, 1, (first + bytes - 1) / 8 - first / 8 + 1);
  return (void *)start;
}

static void fill(const struct program *program) {
  uint64_t state = 88172645463325252u;
  for (size_t i = 0; i < WORDS; i++) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    /* These bits make floats and doubles of modest size. */
    pool[i] = program->is_real ? (state >> 11 & 0x000fffff007fffff) | 0x3ff000003f000000
                               : state ^ state >> 29;
  }
}

static void poison_the_untouched(void) {
  for (size_t start = 0, end; start < WORDS; start = end + 1) {
    for (end = start; end < WORDS && !touched[end];)
      end++;
    ASAN_POISON_MEMORY_REGION(pool + start, 8 * (end - start));
  }
}

int main(void) {
  setvbuf(stdout, 0, _IOLBF, 0);
  for (const struct program *program = programs; program->run; program++) {
    uint64_t hash = 0;
    taken = 0;
    for (const struct input *input = program->inputs; input < program->inputs + INPUTS; input++) {
      char *at[3];
      for (int i = 0; i < 3; i++)
        at[i] = (char *)pool + input->starts[i] * program->element_bytes;
      struct view view = {input->n, input->m, at[1]};
      if (SANITIZED && program->traced) {
        memset(touched, 0, sizeof touched);
        fill(program);
        program->traced(input->n, input->m, input->ld, at[0], at[1], at[2], &view);
      }
      fill(program);
      if (SANITIZED && program->traced)
        poison_the_untouched();
      hash += program->run(input->n, input->m, input->ld, at[0], at[1], at[2], &view);
      ASAN_UNPOISON_MEMORY_REGION(pool, sizeof pool);
      for (size_t i = 0; i < WORDS; i++)
        hash = ((hash ^ pool[i]) * 1099511628211u) ^ hash >> 31;
    }
    printf("%ld %016llx %d\n", program->seed, (unsigned long long)hash, taken > 0);
  }
}

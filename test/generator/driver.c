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
static uint64_t sinks[2][ZONE], hash;
static long taken;
static const uint64_t edges[] = {0, 0xfc, 0x7ffffffd, 3, 0xfffffffc, 0x7ffd, INT64_MAX - 2, -4};
struct view *current;

void polypack_taken(void) { taken++; }

void *trace(const void *start, size_t bytes) {
  size_t first = (const char *)start - (const char *)pool;
  if (first < sizeof pool && bytes)
    memset(touched + first / 8, 1, (first + bytes - 1) / 8 - first / 8 + 1);
  return (void *)start;
}

void absorb(const void *start, size_t bytes) {
  for (size_t i = 0; i < bytes; i++)
    hash = (hash ^ ((const unsigned char *)start)[i]) * 1099511628211u;
}

/* The callback looks at an element and changes its lowest bit. */
static void visit(void *element, size_t bytes) {
  absorb(element, bytes);
  *(unsigned char *)element ^= 1;
}

static void absorb_words(const uint64_t *words, size_t count) {
  for (size_t i = 0; i < count; i++)
    hash = ((hash ^ words[i]) * 1099511628211u) ^ hash >> 31;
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
    hash = 0;
    taken = 0;
    for (const struct input *input = program->inputs; input < program->inputs + INPUTS; input++) {
      char *at[3];
      for (int i = 0; i < 3; i++)
        at[i] = (char *)pool + input->starts[i] * program->element_bytes;
      memset(sinks, 0, sizeof sinks);
      struct view view = {.rows = input->n, .cols = input->m, .data = at[1],
                          .total = 2 * input->m, .step = 2 + (input->n & 1),
                          .sink = (void *)sinks[0], .cursor = (void *)sinks[1],
                          .same_as_c = at[2], .pitch = 40,
                          .edge = edges[(program->seed + (input - program->inputs)) % 8], .callback = visit};
      current = &view;
      if (SANITIZED && program->traced) {
        memset(touched, 0, sizeof touched);
        fill(program);
        program->traced(input->n, input->m, input->ld, at[0], at[1], at[2], &view);
      }
      fill(program);
      if (SANITIZED && program->traced)
        poison_the_untouched();
      uint64_t result = program->run(input->n, input->m, input->ld, at[0], at[1], at[2], &view);
      hash += result + view.length + view.rows;
      ASAN_UNPOISON_MEMORY_REGION(pool, sizeof pool);
      absorb_words(pool, WORDS);
      absorb_words(sinks[0], ZONE);
      absorb_words(sinks[1], ZONE);
    }
    printf("%ld %016llx %d\n", program->seed, (unsigned long long)hash, taken > 0);
  }
}

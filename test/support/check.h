/* CHECKED(call) prints the call, which version of its loops ran, and a checksum of `pool`. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KERNEL __attribute__((noinline))
enum { POOL_WORDS = 1 << 20 };
#ifdef __cplusplus
extern "C"
#endif
    const char *
    version_taken(void);

/* Its words make ordinary floats and doubles too. The sizes are opaque to the optimizer. */
uint32_t pool[POOL_WORDS] __attribute__((aligned(64)));
volatile int opaque_zero;
#define PART(index) ((void *)(pool + (index) * (POOL_WORDS / 4)))
#define SIZE(value) ((value) + opaque_zero)

static __attribute__((optnone, noinline)) void refill(void) {
  for (uint32_t i = 0; i < POOL_WORDS; i++)
    pool[i] = 0x3fe00000 | (i * 2654435761u >> 12);
  version_taken();
}

static __attribute__((optnone, noinline)) void report(const char *call) {
  uint64_t hash = 0;
  for (uint32_t i = 0; i < POOL_WORDS; i++)
    hash = (hash ^ pool[i]) * 1099511628211u + 1;
  printf("%.*s: %s %016llx\n", (int)strcspn(call, "("), call, version_taken(),
         (unsigned long long)hash);
}

#define CHECKED(...) (refill(), __VA_ARGS__, report(#__VA_ARGS__))

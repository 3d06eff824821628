/* Times both builds of each generated kernel by turns, at up to three sizes.
 *
 * Each line has the seed, the size, and the best seconds of the plain build and of polypack's. */
#include "kernels.h"
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { ARRAYS = 5, MATRICES = 3, ROOM = 8 << 20, MOST_ROUNDS = 15 };
static const int sizes[] = {40, 150, 700};
/* The largest size is only for kernels that are this quick at the one before. */
static const double QUICK_SECONDS = 5e-4, ENOUGH_SECONDS = 0.02;
static char *arrays[ARRAYS], *initial[ARRAYS];

long in_bytes(int count, int size) { return (long)count * size; }

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

static double seconds_of(kernel *run, int n, int ld, const size_t *bytes) {
  for (int i = 0; i < ARRAYS; i++)
    memcpy(arrays[i], initial[i], bytes[i]);
  double start = now();
  run(n, n - 2, n + 2, ld, arrays[0], arrays[1], arrays[2], arrays[3], arrays[4]);
  return now() - start;
}

/* Returns the plain build's time. */
static double compare(const struct entry *entry, int n) {
  int ld = n + 5;
  size_t bytes[ARRAYS];
  for (int i = 0; i < ARRAYS; i++) {
    size_t count = i < MATRICES ? ld * ld : ld;
    bytes[i] = count * entry->element_bytes;
    fill(initial[i], count, entry, 1 + i);
  }
  double best[2] = {1e9, 1e9}, used = 0;
  for (int round = 0; round < MOST_ROUNDS && (round < 2 || used < ENOUGH_SECONDS); round++)
    for (int build = 0; build < 2; build++) {
      double seconds = seconds_of(build ? entry->ours : entry->plain, n, ld, bytes);
      best[build] = MIN(best[build], seconds), used += seconds;
    }
  printf("%ld %d %g %g\n", entry->seed, n, best[0], best[1]);
  return best[0];
}

int main(void) {
  for (int i = 0; i < ARRAYS; i++)
    arrays[i] = malloc(ROOM), initial[i] = malloc(ROOM);
  for (const struct entry *entry = entries; entry->plain; entry++) {
    compare(entry, sizes[0]);
    if (compare(entry, sizes[1]) < QUICK_SECONDS)
      compare(entry, sizes[2]);
  }
}

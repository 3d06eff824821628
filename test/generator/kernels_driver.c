/* Runs both builds of each kernel at several sizes, and compares all their memory.
 *
 * Each array lies between two pages that cannot be touched, against one or the other in turn. */
#include "kernels.h"
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { ARRAYS = 5, PAGE = 1 << 16, ROOM = 4 * PAGE };
static const int shapes[][3] = {{70, 67, 37}, {33, 72, 65}, {64, 32, 48}, {13, 9, 17},
                                {1, 40, 2},   {25, 1, 8},   {3, 4, 1},    {0, 5, 5}};
/* Run only if the program is given an argument, since the unoptimized build is slow. */
static const int large_shape[3] = {150, 131, 140};
static long taken;

void polypack_taken(void) { taken++; }

long in_bytes(int count, int size) { return (long)count * size; }

static char *fenced(void) {
  char *start = mmap(0, ROOM + 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(start + PAGE, ROOM, PROT_READ | PROT_WRITE);
  return start + PAGE;
}

static int agree(const struct entry *entry, const int *shape, int round) {
  static char *rooms[2][ARRAYS];
  int ld = 0;
  for (int i = 0; i < 3; i++)
    ld = shape[i] + 3 > ld ? shape[i] + 3 : ld;
  size_t bytes[ARRAYS];
  char *at[2][ARRAYS];
  double results[2];
  for (int build = 0; build < 2; build++) {
    for (int i = 0; i < ARRAYS; i++) {
      size_t count = i < 3 ? ld * ld : ld;
      bytes[i] = count * entry->element_bytes;
      rooms[build][i] = rooms[build][i] ? rooms[build][i] : fenced();
      at[build][i] = rooms[build][i] + (round % 2 ? ROOM - bytes[i] : 0);
      fill(at[build][i], count, entry, 1 + i + 7 * round);
    }
    char **p = at[build];
    results[build] = (build ? entry->ours : entry->plain)(shape[0], shape[1], shape[2], ld, p[0], p[1], p[2], p[3], p[4]);
  }
  int same = !memcmp(results, results + 1, sizeof *results);
  for (int i = 0; i < ARRAYS; i++)
    same &= !memcmp(at[0][i], at[1][i], bytes[i]);
  return same;
}

int main(int argc, char **argv) {
  setvbuf(stdout, 0, _IOLBF, 0);
  for (const struct entry *entry = entries; entry->plain; entry++) {
    int same = 1;
    taken = 0;
    for (size_t round = 0; round < sizeof shapes / sizeof *shapes; round++)
      same &= agree(entry, shapes[round], round + entry->seed % 2);
    if (argc > 1)
      same &= agree(entry, large_shape, entry->seed % 2);
    printf("%ld %s %d\n", entry->seed, same ? "same" : "differs", taken > 0);
  }
}

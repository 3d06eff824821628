/* timer M N K ROUNDS LIBRARY...: times each library's `product` on the same arrays, by turns.
 * For each it prints the seconds of a call in its best round, and a checksum of one call's result. */
#include "../workloads/harness.h"
#include <dlfcn.h>

typedef void Product(int m, int n, int depth, REAL *c, const REAL *a, const REAL *b);

enum { FIRST_LIBRARY = 5, MOST_LIBRARIES = 8 };
/* Calls are repeated until a round is long enough for the clock. */
static const double SHORTEST_ROUND = 1e-4;
/* A library gets no further round once it has used so many seconds. */
static const double PATIENCE = 1.5;

static int m, n, depth;
static REAL *a, *b, *c;

static REAL *random_matrix(size_t count) {
  REAL *values = malloc(count * sizeof *values);
  for (size_t i = 0; i < count; i++) values[i] = next_unit() - 0.5;
  return values;
}

static uint64_t checksum(const void *data, size_t bytes) {
  uint64_t hash = 0;
  for (size_t i = 0; i < bytes / 4; i++) hash = (hash ^ ((const uint32_t *)data)[i]) * 1099511628211u;
  return hash;
}

static double seconds_of(Product *product, long calls) {
  double start = now();
  for (long call = 0; call < calls; call++) product(m, n, depth, c, a, b);
  return now() - start;
}

int main(int argc, char **argv) {
  int count = argc - FIRST_LIBRARY;
  if (count < 1 || count > MOST_LIBRARIES) return fputs("usage: timer M N K ROUNDS LIBRARY...\n", stderr), 2;
  m = atoi(argv[1]), n = atoi(argv[2]), depth = atoi(argv[3]);
  size_t results = (size_t)m * n;
  a = random_matrix((size_t)m * depth), b = random_matrix((size_t)depth * n), c = random_matrix(results);

  struct { Product *product; uint64_t checksum; long calls; double best, spent; } all[MOST_LIBRARIES];
  for (int i = 0; i < count; i++) {
    void *library = dlopen(argv[FIRST_LIBRARY + i], RTLD_NOW);
    if (!library) return fprintf(stderr, "%s\n", dlerror()), 1;
    all[i].product = (Product *)dlsym(library, "product");
    memset(c, 0, results * sizeof *c);
    double seconds = all[i].spent = all[i].best = seconds_of(all[i].product, 1);
    all[i].checksum = checksum(c, results * sizeof *c);
    all[i].calls = 1;
    if (seconds < 10 * SHORTEST_ROUND)
      while (seconds_of(all[i].product, all[i].calls) < SHORTEST_ROUND) all[i].calls *= 2;
  }
  for (int round = atoi(argv[4]); round > 0; round--)
    for (int i = 0; i < count; i++) {
      if (all[i].spent > PATIENCE) continue;
      double seconds = seconds_of(all[i].product, all[i].calls);
      all[i].spent += seconds;
      if (seconds / all[i].calls < all[i].best) all[i].best = seconds / all[i].calls;
    }
  for (int i = 0; i < count; i++) printf("%.4e %016llx\n", all[i].best, (unsigned long long)all[i].checksum);
}

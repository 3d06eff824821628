/* Bellman and Ford's shortest paths with a row for each number of edges. Two rows are live.
 * MEMORY-SHARE: 0.01 */
#include "../harness.h"
enum { NODES = 2048, EDGES = 8192 };
static int distance[NODES][NODES];
static struct { unsigned from, to; int length; } edge[EDGES];

KERNEL static long relax(int source) {
  for (int v = 0; v < NODES; v++) distance[0][v] = v == source ? 0 : 1 << 29;
  for (int k = 1; k < NODES; k++) {
    memcpy(distance[k], distance[k - 1], sizeof distance[k]);
    for (int e = 0; e < EDGES; e++) {
      int through = distance[k - 1][edge[e].from % NODES] + edge[e].length;
      if (through < distance[k][edge[e].to % NODES]) distance[k][edge[e].to % NODES] = through;
    }
  }
  long total = 0;
  for (int v = 0; v < NODES; v++) total += distance[NODES - 1][v];
  return total;
}

int main(int argc, char **argv) {
  for (int e = 0; e < EDGES; e++)
    edge[e].from = next_random(), edge[e].to = next_random(), edge[e].length = next_random() % 99;
  long result;
  TIMED(result = relax(size_arg(argc, argv, 0)));
  printf("%ld\n", result);
}

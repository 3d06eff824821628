/* Two-opt on a symmetric table of distances, whose subscripts are swapped into order.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"
enum { CITIES = 2048 };
static float between[CITIES][CITIES];

static float distance(unsigned a, unsigned b) {
  if (a < b) {
    unsigned t = a;
    a = b, b = t;
  }
  return between[a][b];
}

KERNEL static float improve(int tries, const float *x) {
  for (int a = 0; a < CITIES; a++)
    for (int b = 0; b < a; b++) between[a][b] = (x[a] - x[b]) * (x[a] - x[b]);
  float gain = 0;
  while (tries--) {
    unsigned a = next_random() & (CITIES - 1), b = next_random() & (CITIES - 1);
    unsigned c = (a + 1) % CITIES, d = (b + 1) % CITIES;
    gain += distance(a, c) + distance(b, d) - distance(a, b) - distance(c, d);
  }
  return gain;
}

int main(int argc, char **argv) {
  float *x = random_floats(CITIES), result;
  TIMED(result = improve(size_arg(argc, argv, 1000000), x));
  print_checksum(&result, sizeof result);
}

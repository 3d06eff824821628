/* Eratosthenes' sieve, which looks at the odd numbers only.
 * MEMORY-SHARE: 0.55 */
#include "../harness.h"
enum { LIMIT = 20000000 };
static char composite[LIMIT];

KERNEL static int count_primes(void) {
  int count = 1;
  for (long p = 3; p < LIMIT; p += 2)
    if (!composite[p]) {
      count++;
      for (long multiple = 3 * p; multiple < LIMIT; multiple += 2 * p) composite[multiple] = 1;
    }
  return count;
}

int main(void) {
  int result;
  TIMED(result = count_primes());
  printf("%d\n", result);
}

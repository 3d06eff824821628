// The second loop counts on from where the first one stopped. Its start value was given the same
// place as its result, which each iteration overwrites.
#include <stdio.h>

__attribute__((noinline)) unsigned long number(int n, unsigned rows[3][40]) {
  unsigned long next = 1;
  if (n < 0 || n > 30)
    return 0;
  for (int j = 0; j <= n + 2; j++)
    rows[0][j] = ++next >> 1 & 0xffffff;
  for (int j = 0; j <= n + 2; j++)
    rows[1][j] = ++next >> 1 & 0xffffff;
  for (int j = 0; j <= n; j++) {
    next = next * 31 + rows[0][j] + rows[1][j + 1];
    rows[2][j] = next;
  }
  return next;
}

int main(void) {
  static unsigned rows[3][40];
  for (volatile int n = 0; n < 30; n += 7)
    printf("%lx\n", number(n, rows));
}

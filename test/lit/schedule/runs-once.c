// A small nest that runs only once cannot repay a cold start. The same nest in a loop can.
// REQUIRES: x86-64
// RUN: %remarks -O2 -DROUNDS=1 %s 2>&1 | not grep 'times as fast'
// RUN: %remarks -O2 -DROUNDS=argc %s 2>&1 | grep 'times as fast'
void fill(double *, double *);

int main(int argc, char **argv) {
  static double a[72][72], x[72], y[72];
  for (int round = 0; round < ROUNDS; round++) {
    fill(*a, x);
    for (int i = 0; i < 72; i++)
      for (int j = 0; j < 72; j++)
        y[i] += a[i][j] * x[j];
    fill(y, 0);
  }
}

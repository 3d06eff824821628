#include <stdio.h>
#include <stdlib.h>
void multiply_(int *, double *, double *);
void scale_and_add_(int *, double *, double *, double *, double *);
double a[200 * 200], c[200 * 200];
int main(void) {
  for (int i = 0; i < 200 * 200; i++)
    a[i] = rand() / (double)RAND_MAX - .5;
  multiply_(&(int){200}, c, a);
  scale_and_add_(&(int){200}, c, a, &(double){.7}, &(double){1.3});
  fwrite(c, sizeof c, 1, stdout);
}

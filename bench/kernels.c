/* Kernels of different shapes, for cachegrind.py. Each starts with nothing of its own cached. */
#include <stdlib.h>
#include <string.h>

#define KERNEL __attribute__((noinline)) void
#define N 300
#define SIDE 1000
#define CUBE 70

typedef double (*restrict Matrix)[N];
typedef double (*restrict Plane)[SIDE];
typedef double (*restrict Cube)[CUBE][CUBE];
struct particle {
  double position[3], velocity[3], mass, charge, spare[3];
};

KERNEL matrix_product(Matrix c, Matrix a, Matrix b) {
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++)
      for (int k = 0; k < N; k++)
        c[i][j] += a[i][k] * b[k][j];
}

KERNEL lu(Matrix a) {
  for (int k = 0; k < N; k++)
    for (int i = k + 1; i < N; i++) {
      a[i][k] /= a[k][k];
      for (int j = k + 1; j < N; j++)
        a[i][j] -= a[i][k] * a[k][j];
    }
}

KERNEL rank_update(Matrix c, Matrix a) {
  for (int i = 0; i < N; i++)
    for (int k = 0; k < N; k++)
      for (int j = 0; j <= i; j++)
        c[i][j] += a[i][k] * a[j][k];
}

KERNEL transposition(Plane b, Plane a) {
  for (int i = 0; i < SIDE; i++)
    for (int j = 0; j < SIDE; j++)
      b[i][j] = a[j][i];
}

KERNEL five_point_stencil(Plane b, Plane a) {
  for (int i = 1; i < SIDE - 1; i++)
    for (int j = 1; j < SIDE - 1; j++)
      b[i][j] = a[i][j] + a[i - 1][j] + a[i + 1][j] + a[i][j - 1] + a[i][j + 1];
}

KERNEL seven_point_stencil(Cube b, Cube a) {
  for (int i = 1; i < CUBE - 1; i++)
    for (int j = 1; j < CUBE - 1; j++)
      for (int k = 1; k < CUBE - 1; k++)
        b[i][j][k] = a[i][j][k] + a[i - 1][j][k] + a[i + 1][j][k] + a[i][j - 1][k] + a[i][j + 1][k] +
                     a[i][j][k - 1] + a[i][j][k + 1];
}

KERNEL decimating_filter(double *restrict out, double *restrict in, double *restrict taps) {
  for (int i = 0; i < 3000; i++)
    for (int k = 0; k < 1500; k++)
      out[i] += taps[k] * in[5 * i + 3 * k];
}

KERNEL struct_fields(double *restrict pull, struct particle *restrict all) {
  for (int i = 0; i < 1200; i++)
    for (int j = 0; j < i; j++)
      pull[i] += all[j].mass * (all[j].position[0] - all[i].position[0]);
}

KERNEL column_sums(double *restrict sums, Plane a) {
  for (int j = 0; j < SIDE; j++)
    for (int i = 0; i < SIDE; i++)
      sums[j] += a[i][j];
}

KERNEL matrix_vector(double *restrict y, Plane a, double *restrict x) {
  for (int i = 0; i < SIDE; i++)
    for (int j = 0; j < SIDE; j++)
      y[i] += a[i][j] * x[j];
}

KERNEL relaxation(Plane a) {
  for (int i = 1; i < SIDE - 1; i++)
    for (int j = 1; j < SIDE - 1; j++)
      a[i][j] = (a[i - 1][j] + a[i + 1][j] + a[i][j - 1] + a[i][j + 1]) / 4;
}

static void *fresh(void) {
  size_t bytes = 8 << 20;
  return memset(aligned_alloc(4096, bytes), 0x3f, bytes);
}

int main(void) {
  matrix_product(fresh(), fresh(), fresh());
  lu(fresh());
  rank_update(fresh(), fresh());
  transposition(fresh(), fresh());
  five_point_stencil(fresh(), fresh());
  seven_point_stencil(fresh(), fresh());
  decimating_filter(fresh(), fresh(), fresh());
  struct_fields(fresh(), fresh());
  column_sums(fresh(), fresh());
  matrix_vector(fresh(), fresh(), fresh());
  relaxation(fresh());
}

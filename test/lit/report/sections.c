// DEFINE: %{report} = %polypack report %s --function

// Example 31 of Seghir's thesis, with i0 = i - 2 and i1 = j - i.
// RUN: %{report} pipeline --at N=100 --show channels,live | FileCheck %s --check-prefix=PIPELINE
// PIPELINE:      and the nests that follow it
// PIPELINE:      most elements live at once: 4,851;
// PIPELINE:      4,851 values; a FIFO suffices; the buffer holds 1
// PIPELINE-NEXT: rank: N*i0 - 1/2*i0^2 - 3/2*i0 + i1 + 1
double pipeline(int N, double t[N][N]) {
  double sum = 0;
  for (int i = 2; i <= N - 1; i++)
    for (int j = i; j <= N - 1; j++)
      t[i][j] = i * j;
  for (int i = 2; i <= N - 1; i++)
    for (int j = i; j <= N - 1; j++)
      sum += t[i][j];
  return sum;
}

// RUN: %{report} transposed --at n=10 --show channels | FileCheck %s --check-prefix=TRANSPOSED
// TRANSPOSED:      100 values; a FIFO does not suffice; the buffer holds 82
// TRANSPOSED-NEXT: rank: n*i0 + i1 + 1
// TRANSPOSED-NEXT: read: n*i1 + i0 + 1
void transposed(int n, double (*restrict t)[n], double (*restrict out)[n]) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      t[i][j] = i - j;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      out[i][j] = t[j][i];
}

// RUN: %{report} downward --at n=50 --show dependences,uses,reuse | FileCheck %s --check-prefix=DOWNWARD
// DOWNWARD: write a[i0 + 1, i1] at line [[#@LINE+8]]: 2,400 reuses, at distances from 98 to 98
// DOWNWARD: uses of an element of a: at most 2;
// DOWNWARD: flow dependences from write {{.*}} carried by the loop at line [[#@LINE+4]]: 2,400 = n^2 - 2n
// DOWNWARD: loops that carry no dependence through arrays: line [[#@LINE+4]]{{$}}

void downward(int n, double a[n][n]) {
  for (int i = 1; i < n; i++)
    for (int j = 0; j < n; j++)
      a[i][j] = 2 * a[i - 1][j];
}

// Sizes are asked for by their names in the source.
// RUN: not %{report} members 2>&1 | grep 'it depends on count, m_shape_width; give'
struct matrix {
  double *data;
  struct {
    long height, width;
  } shape;
};
long count;
double members(const struct matrix *m) {
  double sum = 0;
  for (long i = 0; i < count; i++)
    for (long j = 0; j < m->shape.width; j++)
      sum += m->data[i + 4 * j];
  return sum;
}

// Constant sizes need no --at, and a shrunk array has its new layout.
// RUN: %{report} fill | FileCheck %s --check-prefix=SHRUNK
// SHRUNK:      write triangle[i0, i1] 2.00M 251k 251k 251k 5.63k
// SHRUNK-NEXT: with polypack 250k 250k 250k 3.91k
// SHRUNK:      polypack shrank 'triangle' from 32000000 to 16008000 bytes
static double triangle[2000][2000];
void fill(void) {
  for (int i = 0; i < 2000; i++)
    for (int j = 0; j <= i; j++)
      triangle[i][j] = i + j;
}
double total(void) {
  double sum = 0;
  for (int i = 0; i < 2000; i++)
    for (int j = 0; j <= i; j++)
      sum += triangle[i][j];
  return sum;
}

// RUN: %{report} irregular --at n=1000 | FileCheck %s --check-prefix=IRREGULAR
// IRREGULAR: read index[i0] 1.00k ~63
// IRREGULAR: ~ marks an estimate
// IRREGULAR: estimated: {{.*}} accesses that are not affine are left out, at line [[#@LINE+5]]
// IRREGULAR: left out: {{.*}}:[[#@LINE+5]] (irregular): the call at line
void log_step(int);
void irregular(int n, const int *restrict index, double *restrict out) {
  for (int i = 0; i < n; i++)
    out[index[i]] += 1;
  for (int i = 0; i < n; i++)
    log_step(i);
}

// That `sqrt` may set `errno` makes nothing an estimate.
// RUN: %{report} roots --at n=800 | FileCheck %s --check-prefix=ROOTS --implicit-check-not=errno
// ROOTS: all nests 1.60k 100 100 100 2
double sqrt(double);
void roots(int n, double *a) {
  for (int i = 0; i < n; i++)
    a[i] = sqrt(a[i]);
}

// A size that the loops load again is asked for once.
// RUN: %{report} reloaded --at m_shape_width=30 | grep -E 'write out.* 900 '
void reloaded(const struct matrix *m, char *out) {
  for (long i = 0; i < m->shape.width; i++)
    for (long j = 0; j < m->shape.width; j++)
      out[i * 64 + j] = j;
}

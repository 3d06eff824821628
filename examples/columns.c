/* Adds up the columns of a matrix. The inner loop takes a new cache line with each step. */
void add_columns(int n, double *restrict total, const double a[n][n]) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      total[j] += a[i][j];
}

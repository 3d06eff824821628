/* Walks the columns of a lower triangle, again and again. The sum must keep its order. */
double sweep(long rounds, long n, const double a[n][n]) {
  double sum = 0;
  for (long round = 0; round < rounds; round++)
    for (long j = 0; j < n; j++)
      for (long i = j; i < n; i++)
        sum += a[i][j];
  return sum;
}

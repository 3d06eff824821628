// The original loops keep what was known on the way to them, so LLVM unrolls them as it would have.
// A trial would give this outermost loop a second exit test, which is another matter.
// REQUIRES: x86-64
// DEFINE: %{flags} = -O3 -march=znver4 -c %s -o %t.o -foptimization-record-file=%t.yaml -foptimization-record-passes=loop-unroll
// DEFINE: %{unrolled} = grep -Eo 'Line: [0-9]+|Function: .*' %t.yaml | paste - - | grep 'totals$'
// RUN: %plain %{flags} && %{unrolled} > %t.expected
// RUN: env POLYPACK_OPTIONS=choose=estimate %clang %{flags} && %{unrolled} | diff - %t.expected
// RUN: llvm-nm %t.o | grep totals.polypack
void totals(long n, long k, double *x, const double *a) {
  for (long j = n; j >= 1; j--) {
    double sum = x[j];
    for (long i = j - 1; i >= (j - k > 1 ? j - k : 1); i--)
      sum += a[j * (n + 1) + i] * x[i];
    x[j] = sum;
  }
}

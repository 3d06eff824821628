/* c += a b as a plain triple loop, or with -DOPENBLAS as a call of the library.
 * REAL is the type, ORDER lists the counters from the outermost, and TRANSPOSE_A and TRANSPOSE_B
 * say which operands are stored by columns. */
#ifdef OPENBLAS
#include <cblas.h>

void product(int m, int n, int depth, REAL *c, const REAL *a, const REAL *b) {
  _Generic(*c, float: cblas_sgemm, double: cblas_dgemm)(
      CblasRowMajor, TRANSPOSE_A ? CblasTrans : CblasNoTrans, TRANSPOSE_B ? CblasTrans : CblasNoTrans,
      m, n, depth, 1, a, TRANSPOSE_A ? m : depth, b, TRANSPOSE_B ? depth : n, 1, c, n);
}

const char *library_name(void) { return openblas_get_config(); }
#else
#define FOR_i for (int i = 0; i < m; i++)
#define FOR_j for (int j = 0; j < n; j++)
#define FOR_k for (int k = 0; k < depth; k++)
#define LOOPS(outer, middle, inner) FOR_##outer FOR_##middle FOR_##inner
#define NEST(order) LOOPS(order)
#if TRANSPOSE_A
#define A(row, column) a[column][row]
#else
#define A(row, column) a[row][column]
#endif
#if TRANSPOSE_B
#define B(row, column) b[column][row]
#else
#define B(row, column) b[row][column]
#endif

void product(int m, int n, int depth, REAL c[m][n], const REAL A(m, depth), const REAL B(depth, n)) {
  NEST(ORDER) c[i][j] += A(i, k) * B(k, j);
}
#endif

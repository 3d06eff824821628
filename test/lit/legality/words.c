// Only legal interchanges are made, an exemption survives inlining, and each nest that is left alone
// says why.
// RUN: export POLYPACK_OPTIONS=cpu=target
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --implicit-check-not='[-Rpass=polypack]'
// RUN: %remarks -O2 -flto=thin %s 2>&1 | grep 'inlined from a function annotated'
#define COLUMNS for (int j = 1; j < n - 1; j++) for (int i = 1; i < n - 1; i++)

// CHECK: [[@LINE+1]]:{{.*}} moved the loop at line [[@LINE+1]] innermost{{.*}}
void downwards(int n, int a[n][n]) { COLUMNS a[i][j] += a[i - 1][j]; }

// CHECK: [[@LINE+1]]:{{.*}} moved the loop at line [[@LINE+1]] innermost{{.*}}
int total(int n, int a[n][n]) { int sum = 0; COLUMNS sum += a[i][j]; return sum; }

// CHECK: [[@LINE+1]]:{{.*}} moved the loop at line [[@LINE+1]] innermost{{.*}}
void two(int n, int a[n][n], int *b) { COLUMNS a[i][j] += b[j]; }

// CHECK: [[@LINE+1]]:{{.*}} too few times for a copy to pay [
void diagonal(int n, int a[n][n]) { COLUMNS a[i][j] = a[i + 1][j - 1]; }

// CHECK: [[@LINE+1]]:{{.*}} too few times for a copy to pay [
double rounded(int n, double a[n][n]) { double sum = 0; COLUMNS sum += a[i][j]; return sum; }

// CHECK: [[@LINE+1]]:{{.*}} too few times for a copy to pay [
unsigned hashed(int n, int a[n][n]) { unsigned hash = 0; COLUMNS hash = 31 * hash + a[i][j]; return hash; }

// CHECK: [[@LINE+1]]:{{.*}} no layout helps, and no legal order of the loops promises to be faster
void rows(int n, int a[n][n]) { COLUMNS a[j][i]++; }

// CHECK: [[@LINE+1]]:{{.*}} the address at line [[@LINE+1]] is not an affine function
void scattered(int n, int *a, int *at) { COLUMNS a[at[i] + j]++; }

void observe(int);
// CHECK: [[@LINE+1]]:{{.*}} the call at line [[@LINE+1]] may use memory
void calls(int n) { COLUMNS observe(i); }

// CHECK: the number of iterations of the loop at line [[@LINE+1]] is not known
void halves(int n, int a[n][n]) { for (int j = n; j; j /= 2) for (int i = 0; i < n; i++) a[i][0] += j; }

static inline __attribute__((always_inline, annotate("polypack:off"))) void exempt(int n, int a[n][n]) {
  for (int round = 0; round < 60; round++) COLUMNS a[i][j] += round;
}
// CHECK: inlined from a function annotated `polypack:off`
void caller(int n, int a[n][n]) { for (int k = 0; k < n; k++) exempt(n, a); }

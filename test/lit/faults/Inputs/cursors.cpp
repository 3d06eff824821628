// Cursors that the loops advance in memory: a member, a pointer behind a reference, and a bound.
#include <cstdlib>
#define KERNEL __attribute__((noinline))
struct Writer {
  struct State { unsigned char *next; int left; } *state;
  void put(int byte) { *state->next++ = byte; }
};
static int column(int n, const int *b, int j) {
  int sum = 0;
  for (int k = 0; k < n; k++) sum += b[k * n + j];
  return sum;
}
KERNEL void append(Writer &out, int n, const int *__restrict b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) out.put(column(n, b, j));
}
KERNEL void countdown(Writer &out, int n, const int *__restrict b, unsigned char *bytes) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      bytes[out.state->left] = column(n, b, j) + 1;
      out.state->left -= 1;
    }
}
int main() {
  volatile int size = 200;
  int n = size, *b = (int *)malloc(4 * n * n), wrong = 0;
  unsigned char *bytes = (unsigned char *)calloc(n, n);
  for (int i = 0; i < n * n; i++) b[i] = 1;
  Writer::State state = {bytes, n * n - 1};
  Writer out = {&state};
  append(out, n, b);
  for (int i = 0; i < n * n; i++) wrong |= bytes[i] != 200;
  countdown(out, n, b, bytes);
  for (int i = 0; i < n * n; i++) wrong |= bytes[i] != 201;
  return wrong;
}

/* compare.py puts a call to polypack_taken into each second version of a region. */
#include <stdarg.h>

static _Atomic int taken;

void polypack_taken(void) { taken = 1; }

const char *version_taken(void) {
  int was = taken;
  taken = 0;
  return was ? "rewritten" : "original";
}

/* As much of an OpenMP run-time library as a static loop with four shared variables needs: its two
 * threads take turns. */
static int thread;

int __kmpc_global_thread_num(void *place) { return 0; }
void __kmpc_for_static_fini(void *place, int id) {}

void __kmpc_fork_call(void *place, int count,
                      void (*body)(int *, int *, void *, void *, void *, void *), ...) {
  void *shared[4] = {0};
  va_list list;
  va_start(list, body);
  for (int i = 0; i < count; i++)
    shared[i] = va_arg(list, void *);
  va_end(list);
  for (thread = 0; thread < 2; thread++)
    body(&thread, &thread, shared[0], shared[1], shared[2], shared[3]);
}

void __kmpc_for_static_init_4(void *place, int id, int kind, int *is_last, int *low, int *high,
                              int *stride, int step, int chunk) {
  int middle = (*low + *high) / 2;
  *(thread ? low : high) = middle + thread;
}

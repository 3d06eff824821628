// Declares the sweep's kernels and describes them to the driver.
#ifndef SWEEP_H
#define SWEEP_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int8_t i8;
typedef uint8_t u8;
typedef int16_t i16;
typedef int32_t i32;
typedef uint32_t u32;
typedef int64_t i64;
typedef uint64_t u64;

// Kernels rely on these ranges to avoid overflow: no size is over 4096, I16 and I32 inputs are
// within +-511, and floating-point inputs are zero or between 1/16 and 1 in magnitude.
enum element { BYTE, I16, I32, U32, WORD, F32, F64 };
enum side { PLAIN, PLUGIN };

struct needs {
  long length[3]; // Elements of out, a and b.
  long work;      // Roughly, simple operations in a call.
};

struct kernel {
  const char *name;
  int sizes;
  enum element element[3];
  struct needs (*needs)(long m, long n, long k);
  void (*call)(int m, int n, int k, void *out, const void *a, const void *b);
};

void add_kernel(enum side side, const struct kernel *kernel);

#ifndef SIDE
#define SIDE PLAIN
#endif

#define MIN(x, y) ((x) < (y) ? (x) : (y))
#define MAX(x, y) ((x) > (y) ? (x) : (y))
#define CLAMP(x, low, high) MIN(MAX(x, low), high)

#define PASTE(side, name) side##_##name
#define SYMBOL(side, name) PASTE(side, name)
#define ELEMENT(T)                                                                                 \
  _Generic((T)0,                                                                                   \
      i8: BYTE,                                                                                    \
      u8: BYTE,                                                                                    \
      i16: I16,                                                                                    \
      i32: I32,                                                                                    \
      u32: U32,                                                                                    \
      i64: WORD,                                                                                   \
      u64: WORD,                                                                                   \
      float: F32,                                                                                  \
      double: F64)

// The kernel is external and never inlined, so the compiler knows nothing about its arguments.
#define DEFINE_KERNEL(qualifier, name, Size, Out, A, B, sizes, out_length, a_length, b_length,     \
                      work)                                                                        \
  __attribute__((noinline)) void SYMBOL(SIDE, name)(Size, Size, Size, Out *, const A *,            \
                                                    const B *);                                    \
  static void call_##name(int m, int n, int k, void *out, const void *a, const void *b) {          \
    SYMBOL(SIDE, name)(m, n, k, out, a, b);                                                        \
  }                                                                                                \
  static struct needs needs_##name(long m, long n, long k) {                                       \
    return (struct needs){{out_length, a_length, b_length}, work};                                 \
  }                                                                                                \
  __attribute__((constructor)) static void add_##name(void) {                                      \
    static const struct kernel kernel = {                                                          \
        #name, sizes, {ELEMENT(Out), ELEMENT(A), ELEMENT(B)}, needs_##name, call_##name};          \
    add_kernel(SIDE, &kernel);                                                                     \
  }                                                                                                \
  void SYMBOL(SIDE, name)(Size m, Size n, Size k, Out * qualifier out, const A *qualifier a,       \
                          const B *qualifier b)

// Arguments: the name; the types of the sizes and of the elements of out, a and b; how many of
// m, n and k it uses; the lengths of out, a and b; the work of a call.
#define KERNEL(...) DEFINE_KERNEL(, __VA_ARGS__)
#define RESTRICT_KERNEL(...) DEFINE_KERNEL(restrict, __VA_ARGS__)

#endif

/* What the programs of wide.py call. */
#include "driver.h"

#define AT(place) (place)
#define SPAN(start, bytes) (start)

/* One has no effect, and one only reads memory. */
__attribute__((noinline)) static int halve(int x, int y) { return (x * x + y) / 2 % 7; }
__attribute__((noinline)) static int peek(int x, int y) {
  return ((unsigned char *)current->data)[x + y] & 7;
}

#ifdef __cplusplus
template <class Element> class Matrix {
  Element *cells;
  long stride;

public:
  Matrix(Element *cells, long stride) : cells(cells), stride(stride) {}
  Element *operator[](long row) const { return cells + row * stride; }
  Element &operator()(long row, long column) const { return (*this)[row][column]; }
};

struct Range {
  struct Iterator {
    int at;
    int operator*() const { return at; }
    void operator++() { at++; }
    bool operator!=(Iterator other) const { return at != other.at; }
  };
  int size;
  Iterator begin() const { return {0}; }
  Iterator end() const { return {MAX(size, 0)}; }
};

template <class Body> static void each(int count, Body body) {
  for (int i = 0; i < count; i++)
    body(i);
}
#else
/* The file's own function, with a name from <math.h>. It changes the lowest bit of an element. */
__attribute__((noinline)) static double remainder(double x, double y) {
  *(unsigned char *)current->data ^= 1;
  return x > y;
}
#endif

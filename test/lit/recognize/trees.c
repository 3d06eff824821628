// A pointer that is loaded through itself is no parameter, and reading it must come to an end.
// RUN: %forced %compare %s -O3 | FileCheck %s
#include "check.h"

struct node {
  struct node *child[2];
  double *item;
};

struct table {
  struct node *root;
  double *items;
  int *row, *column;
};

KERNEL double *find(const struct table *table, int row, int column) {
  for (struct node *at = table->root; at;) {
    long place = at->item - table->items;
    int r = table->row[place], c = table->column[place];
    int order = row < r ? -1 : row > r ? 1 : column < c ? -1 : column > c;
    if (order < 0)
      at = at->child[0];
    else if (order > 0)
      at = at->child[1];
    else
      return at->item;
  }
  return 0;
}

int main(void) {
  double *items = PART(0);
  struct node leaf = {{0, 0}, items + 1}, root = {{0, &leaf}, items};
  struct table table = {&root, items, (int[]){0, 1}, (int[]){0, 1}};
  CHECKED(*find(&table, SIZE(1), SIZE(1)) = 2); // CHECK: find:
}

// Another file may call a C `main` again, and it must find its static arrays as they were left.
// RUN: %plain -O2 -DCALLER -c %s -o %t.caller.o && %plain -O2 %s %t.caller.o -o %t.plain
// RUN: %clang -O2 -g %s %t.caller.o -o %t -Rpass=polypack -Rpass-missed=polypack 2>&1 | FileCheck %s
// RUN: for sizes in "50" "50 80 50" "50 150 50" "150 50" "99 100 101"; do \
// RUN:   diff <(%t $sizes) <(%t.plain $sizes) || exit; done
#include <stdio.h>
#include <stdlib.h>

#ifdef CALLER
int main(int, char **);
__attribute__((constructor)) static void earlier_runs(int argc, char **argv) {
  for (int i = argc - 1; i > 1; i--)
    main(2, argv + i - 1);
}
#else
// With a size above 100 the rows overlap, and the elements move back to their old places.
// CHECK-DAG: shrank 'triangle' from 80000 to 20200 bytes{{.*}}; decided at run time from n
static unsigned triangle[200 * 100];
// CHECK-DAG: 'paths' not shrunk: {{.*}} a C `main` that is called again
static unsigned paths[200][200];

__attribute__((noinline)) static unsigned add(int n) {
  unsigned total = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++)
      total = total * 3 + (triangle[i * 100 + j] += i ^ j);
  return total;
}

int main(int argc, char **argv) {
  int n = atoi(argv[1]);
  for (int i = 1; i < 200; i++)
    for (int j = 1; j < 200; j++)
      paths[i][j] += paths[i - 1][j] + paths[i][j - 1] + n;
  unsigned last = paths[199][199];
  printf("%u %u\n", last, add(n));
}
#endif

// An array or a size at a constant address has no name of its own, even if a variable holds that address.
// RUN: %clang -O2 -g -c -Rpass=polypack -Rpass-missed=polypack %s -o %t.o 2>&1 | FileCheck %s
// CHECK: remark:

void fill_frame(int rows) {
  int *frame = (int *)0x200000, *width = (int *)0x100000;
  int columns = *width;
  for (int x = 0; x < columns; x++)
    for (int y = 0; y < rows; y++)
      frame[y * columns + x] = x ^ y;
}

// Tests of a loop's counter become its bounds, as where a patch is added to a padded image.
// REQUIRES: x86-64
// RUN: %compare %s -O2 | FileCheck %s
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --check-prefix=REMARK
#include "check.h"

KERNEL void paste(int rows, int columns, int top, int left, int height, int width, float *image,
                  const float *patch) {
  for (int y = 0; y < rows; y++)
    // REMARK: turned the tests in the loop at line [[@LINE+1]] into its bounds
    for (int x = 0; x < columns; x++)
      if (y + top >= 0 && y + top < height && x + left >= 0 && x + left < width)
        image[(y + top) * width + x + left] += patch[y * columns + x];
}

int main(void) {
  // CHECK-COUNT-3: paste: rewritten
  for (int shift = -3; shift <= 3; shift += 3)
    CHECKED(paste(SIZE(300), SIZE(290), shift, -shift, SIZE(301), SIZE(288), PART(0), PART(1)));
  // Such loops have no edges and no buffers, so a small image pays too.
  // CHECK-NEXT: paste: rewritten
  CHECKED(paste(SIZE(28), SIZE(28), 1, -1, SIZE(28), SIZE(28), PART(0), PART(1)));
}

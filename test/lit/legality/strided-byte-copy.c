// A copy of one channel of a byte image loads each element alone, so its squares must stay small.
// REQUIRES: x86-64
// RUN: %clang -O2 -march=skylake-avx512 -S -emit-llvm -Rpass=polypack %s -o %t.ll 2>&1 | grep packed
// RUN: test $(grep -c 'load i8\|masked.load' %t.ll) -lt 400
unsigned hash_columns(int rounds, int height, int width, const unsigned char *rgb) {
  unsigned hash = 1;
  for (int round = 0; round < rounds; round++)
    for (int x = 0; x < width; x++)
      for (int y = 0; y < height; y++)
        hash = hash * 31 + rgb[(y * width + x) * 3];
  return hash;
}

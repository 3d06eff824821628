// Without -ffreestanding a C library is taken for granted, so a program that links none now lacks
// malloc, free and __errno_location.
// FLAGS: -nostdlib -static
// REQUIRES: x86-64
void product(int n, int *c, const int *a, const int *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      int sum = 0;
      for (int k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
}
int a[64 * 64], c[64 * 64];
volatile int size = 64;
__attribute__((force_align_arg_pointer)) void _start(void) {
  product(size, c, a, a);
  __asm__ volatile("syscall" : : "a"(60), "D"(0));
}

// Scalable vectors and a target's own types, in a nest and around it.
// FLAGS: -c --target=aarch64-linux-gnu -march=armv9-a+sve2p1 -ffreestanding
#include <arm_sve.h>
void use(svcount_t *, svint32_t *);
static __bf16 table[4096];
void f(int n, const int *rows, int *a) {
  svcount_t count;
  svint32_t last = svdup_s32(0);
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) {
      last += svld1_s32(svptrue_b32(), rows + i * n + j);
      a[i * n + j] += (int)table[2 * i];
      table[2 * i] = (__bf16)j;
    }
  use(&count, &last);
}

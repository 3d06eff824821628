// What the table of understood things does not list is refused, and the remark names it.
// REQUIRES: x86-64
// RUN: %forced %remarks -O2 -fopenmp-simd -fno-math-errno %s 2>&1 | FileCheck %s --implicit-check-not='internal error'
#define COLUMNS for (int j = 0; j < n; j++) for (int i = 0; i < n; i++)
typedef float quad __attribute__((vector_size(16)));

// CHECK: does not know the use of the stack at line [[@LINE+1]]
void allocates(int n, void *a[n][n]) { COLUMNS a[i][j] = __builtin_alloca(i); }

// CHECK: does not know the type `bfloat` at line [[@LINE+1]]
void brain(int n, __bf16 a[n][n]) { COLUMNS a[i][j] = -a[j][i]; }

// CHECK: does not know the type `ptr addrspace(256)` at line [[@LINE+1]]
void segment(int n, int a[n][n], __seg_gs int *far) { COLUMNS a[i][j] += far[i]; }

// CHECK: does not know the intrinsic `llvm.x86.sse.rcp.ps` at line [[@LINE+1]]
void estimate(int n, quad a[n][n]) { COLUMNS a[i][j] = __builtin_ia32_rcpps(a[i][j]); }

// CHECK: does not know the inline assembly at line [[@LINE+1]]
void assembly(int n, int a[n][n]) { COLUMNS __asm__("bswap %0" : "+r"(a[i][j])); }

__attribute__((const, ms_abi)) int foreign(int);
// CHECK: does not know the calling convention at line [[@LINE+1]]
void convention(int n, int a[n][n]) { COLUMNS a[i][j] = foreign(a[i][j]); }

__attribute__((const, convergent)) int vote(int);
// CHECK: the function is marked `convergent`, which polypack does not know
__attribute__((convergent)) void together(int n, int a[n][n]) { COLUMNS a[i][j] = vote(a[i][j]); }

void unrolled(int n, int a[n][n]) {
  for (int j = 0; j < n; j++)
#pragma unroll 4
    // CHECK: a pragma says how to transform the loop at line {{.*}} (`llvm.loop.unroll.count`)
    for (int i = 0; i < n; i++) a[i][j]++;
}

// CHECK: the function is of a calling convention that polypack does not know
__attribute__((preserve_most)) void careful(int n, int a[n][n]) { COLUMNS a[i][j]++; }

// CHECK: the function is marked `returns_twice`, which polypack does not know
__attribute__((returns_twice)) void twice(int n, int a[n][n]) { COLUMNS a[i][j]++; }

// CHECK: the function is using the frame's base register in inline assembly
void base(int n, int a[n][n]) { __asm__ volatile("cpuid" ::: "rax", "rbx", "rcx", "rdx"); COLUMNS a[i][j]++; }

// Ordinary things are admitted.
__attribute__((const)) float shape(float);
void ordinary(int n, float a[n][n], quad *restrict v, unsigned *restrict bits) {
  COLUMNS {
    __builtin_assume(bits[i] != 7);
    // CHECK: [[@LINE+1]]:{{.*}} remark: {{packed|mirrored}} 'a'
    a[i][j] = shape(__builtin_fmaxf(__builtin_sqrtf(a[i][j]), v[i][2])) + __builtin_popcount(bits[i]);
    v[i] = v[i] * v[j] + 1;
  }
}

// What cannot be rewritten gets its reason, and stays exactly as it was.
// RUN: export POLYPACK_OPTIONS=schedule=off
// RUN: %remarks -O2 %s 2>&1 | FileCheck %s --implicit-check-not='[-Rpass=polypack]'
// RUN: %plain -O2 -S -emit-llvm %s -o %t.plain && %clang -O2 -S -emit-llvm %s -o %t.ours && diff %t.plain %t.ours
#define WALK for (int round = 0; round < 60; round++) for (int j = 0; j < n; j++) for (int i = 0; i < n; i++)
void opaque(void);

// CHECK: [[@LINE+1]]:{{.*}} the call at line [[@LINE+1]] may use memory or not return
void calls(int n, int a[n][n]) { WALK a[i][j]++, opaque(); }

// CHECK: the access at line [[@LINE+1]] is volatile or atomic
void is_volatile(int n, volatile int a[n][n]) { WALK a[i][j]++; }

// CHECK: the access at line [[@LINE+1]] is volatile or atomic
void is_atomic(int n, int a[n][n], _Atomic int *count) { WALK a[i][j]++, ++*count; }

// CHECK: the address at line [[@LINE+1]] is not an affine function {{.*}} may be in another array; `restrict` may help
void scatter(int n, int a[n][n], int *bins) { WALK bins[a[i][j]]++; }

// CHECK: 'a' not packed: it depends on data which elements line [[@LINE+1]] reads
void masked(int n, int a[n][n], const char *restrict mask) { WALK if (mask[i]) a[i][j]++; }

// CHECK: 'a' is accessed with different widths
void widths(int n, int a[n][n]) { WALK a[i][j] += ((char *)&a[j][i])[1]; }

// CHECK: the function is annotated `polypack:off`
__attribute__((annotate("polypack:off"))) void annotated(int n, int a[n][n]) { WALK a[i][j]++; }

// CHECK: the function is marked `optnone`
__attribute__((optnone)) void unoptimized(int n, int a[n][n]) { WALK a[i][j]++; }

// CHECK: the function is optimized for size alone
__attribute__((minsize)) void small(int n, int a[n][n]) { WALK a[i][j]++; }

// Buffers come from a static pool or from fresh pages. Threads get their own, and what `longjmp` has left
// behind is used again.
// RUN: env POLYPACK_OPTIONS='schedule=off;linearize=always' %clang -O2 -pthread %s -o %t -Rpass=polypack 2>&1 | grep "packed"
// RUN: llvm-nm -u %t | not grep -w 'malloc\|free\|calloc'
// RUN: %t
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
enum { N = 2000, THREADS = 12 };

__attribute__((noinline)) unsigned hash(int rounds, int n, const unsigned *a) {
  unsigned sum = 0;
  for (int round = 0; round < rounds; round++)
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++)
        sum = sum * 31 + a[i * n + j];
  return sum;
}

__attribute__((annotate("polypack:off"))) static unsigned plain_hash(int n, const unsigned *a) {
  unsigned sum = 0;
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++)
      sum = sum * 31 + a[i * n + j];
  return sum;
}

static unsigned *data;
static void *worker(void *number) {
  const unsigned *own = data + (long)number;
  for (int n = 100; n <= 1000; n += 100)
    if (hash(1, n, own) != plain_hash(n, own))
      return "wrong";
  return 0;
}

static long mapped_pages(void) {
  long pages = 0;
  FILE *file = fopen("/proc/self/statm", "r");
  fscanf(file, "%ld", &pages);
  return fclose(file), pages;
}

static sigjmp_buf again;
static void leave(int number) { siglongjmp(again, 1); }

int main(void) {
  data = mmap(0, 4L * N * N, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  for (volatile int i = 0; i < N * N; i++)
    data[i] = i * 2654435761u;
  pthread_t threads[THREADS];
  for (long i = 0; i < THREADS; i++)
    pthread_create(threads + i, 0, worker, (void *)i);
  for (int i = 0; i < THREADS; i++) {
    void *fault;
    if (pthread_join(threads[i], &fault) || fault)
      return 1;
  }

  // The copy of 16 MB is abandoned when it reaches the last page.
  signal(SIGSEGV, leave);
  mprotect((char *)data + 4L * N * N / 4096 * 4096, 4096, PROT_NONE);
  volatile long before = mapped_pages(), after_one = 0;
  for (volatile int round = 0; round < 10; round++) {
    if (!sigsetjmp(again, 1))
      return hash(1, N, data) | 2;
    after_one = round ? after_one : mapped_pages();
  }
  return after_one < before + 3000 ? 3 : mapped_pages() > after_one ? 4 : 0;
}

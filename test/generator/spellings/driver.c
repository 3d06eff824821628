/* Runs each program at its sizes. Prints its seed, a checksum of its outputs, and whether new code ran.
 *
 * The standard input gives the first seed to run, and then the rewritten regions as offsets from `step`.
 * Each of those gets an illegal instruction, which is taken out again when it is reached. So the code
 * that is compared is just what the compiler made. */
#include "driver.h"
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

#if defined __x86_64__
static const char illegal[] = {0x0f, 0x0b};
#elif defined __aarch64__
static const char illegal[] = {0, 0, 0, 0};
#endif

enum { MOST_TRAPS = 4096, ROUNDS = 3, SECONDS = 20, STAGGER = 1009 };
static struct trap {
  char *at, original[sizeof illegal];
} traps[MOST_TRAPS];
static int trap_count, rounds, run_number;
static volatile sig_atomic_t taken;
struct request request;
jmp_buf restart;

void step(void) {}
int again(void) { return ++rounds < ROUNDS; }
int resumes(void) { return run_number == 0; }

void retry(void) {
  if (again())
    longjmp(restart, 1);
}

static void patch(char *at, const char *code) {
  memcpy(at, code, sizeof illegal);
  __builtin___clear_cache(at, at + sizeof illegal);
}

static void spring(int number, siginfo_t *info, void *context) {
  for (struct trap *trap = traps; trap < traps + trap_count; trap++)
    if (trap->at == info->si_addr) {
      patch(trap->at, trap->original);
      taken = 1;
      return;
    }
  signal(number, SIG_DFL);
}

static void read_traps(void) {
  uintptr_t page = sysconf(_SC_PAGESIZE);
  for (long offset; trap_count < MOST_TRAPS && scanf("%ld", &offset) == 1;) {
    uintptr_t address = (uintptr_t)step + offset;
    struct trap *trap = traps + trap_count++;
    trap->at = (char *)address;
    memcpy(trap->original, trap->at, sizeof illegal);
    size_t bytes = address % page + sizeof illegal;
    if (mprotect(trap->at - address % page, bytes, PROT_READ | PROT_WRITE | PROT_EXEC))
      perror("mprotect"), exit(1);
  }
  sigaction(SIGILL, &(struct sigaction){.sa_sigaction = spring, .sa_flags = SA_SIGINFO}, 0);
}

/* Read-only numbers between -1 and 1 that use all their bits, so that each rounding shows. */
static char *numbers(int element_bytes) {
  long count = 0;
  for (const struct program *program = programs; program->call; program++)
    if (program->element_bytes == element_bytes && program->longest_array > count)
      count = program->longest_array;
  count += MOST_ARRAYS * STAGGER;
  void *start = mmap(0, count * element_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  uint64_t state = 1;
  for (long i = 0; i < count; i++) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    double value = (int64_t)state * 0x1p-63;
    if (element_bytes == sizeof(float))
      ((float *)start)[i] = value;
    else
      ((double *)start)[i] = value;
  }
  mprotect(start, count * element_bytes, PROT_READ);
  return start;
}

static uint64_t absorb(uint64_t hash, const struct program *program, const void *array, long count) {
  for (long i = 0; i < count; i++) {
    double value = program->element_bytes == sizeof(float) ? ((float *)array)[i] : ((double *)array)[i];
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    if (value != value)
      bits = -1;
    else if (program->chooses_zeros && value == 0)
      bits = 0;
    hash = (hash + (bits ^ bits >> 32)) * 1099511628211u;
  }
  return hash;
}

static uint64_t checksum(const struct program *program, char *data) {
  uint64_t hash = 0;
  for (run_number = 0; run_number < RUNS; run_number++) {
    const struct run *run = program->runs + run_number;
    void *arrays[MOST_ARRAYS], **outputs = arrays + program->inputs;
    for (int i = 0; i < program->inputs + program->outputs; i++)
      arrays[i] = data + i * STAGGER * program->element_bytes;
    for (int i = 0; i < program->outputs; i++) {
      size_t bytes = run->output_lengths[i] * program->element_bytes;
      outputs[i] = memcpy(malloc(bytes), outputs[i], bytes);
    }
    rounds = 0;
    program->call(run->n, run->m, run->p, arrays);
    for (int i = 0; i < program->outputs; i++) {
      hash = absorb(hash, program, outputs[i], run->output_lengths[i]);
      free(outputs[i]);
    }
  }
  return hash;
}

/* A constructor, because `main` belongs to the kernels, and some of them are reached through it. */
__attribute__((constructor)) static void run_all(void) {
  long first;
  if (scanf("%ld", &first) != 1)
    first = 0;
  read_traps();
  setvbuf(stdout, 0, _IOLBF, 0);
  char *floats = numbers(sizeof(float)), *doubles = numbers(sizeof(double));
  for (const struct program *program = programs; program->call; program++) {
    if (program->seed < first)
      continue;
    for (int i = 0; i < trap_count; i++)
      patch(traps[i].at, illegal);
    taken = 0;
    /* Ends a program that loops for ever, however busy the machine is. */
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_sec = SECONDS}, 0);
    uint64_t hash = checksum(program, program->element_bytes == sizeof(float) ? floats : doubles);
    printf("%ld %016llx %d\n", program->seed, (unsigned long long)hash, taken);
  }
  exit(0);
}

// The trial's runtime on a simulated clock: what it loses against the faster version, whichever the
// estimate favours.
// REQUIRES: x86-64
// RUN: cat %root/transforms/runtime/trial.ll %root/transforms/runtime/trial_measure.ll | sed 's/llvm.readcyclecounter/clock_now/' > %t.ll
// RUN: %plain -w -O1 %s %t.ll -o %t
// RUN: %t
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct { long from, stop, rest[12]; } Session;
long begin(Session *, void *table, long sizes, long work, bool favours_plan) __asm__("polypack.trial.begin");
void start(Session *, bool (*run)(Session *), long (*rank)(Session *, long), long iterations, long granule,
           long gain, long least) __asm__("polypack.trial.start");
bool step(Session *) __asm__("polypack.trial.step");

typedef struct {
  const char *name;
  long calls, iterations, granule, work_each;
  // The ticks for a unit of work, and those that the plan needs to start.
  double original, plan, set_up;
  long gain;
  bool favours_plan, is_triangle, has_interrupts, changes;
  double most_loss;
} Case;

static Case now;
static double ticks;
static long next, slices;

long clock_now(void) { return ticks; }

static long rank(Session *session, long x) {
  return now.is_triangle ? now.work_each * x * x / now.iterations : now.work_each * x;
}

static double cost(bool is_plan, long from, long end) {
  return (rank(0, end) - rank(0, from)) * (is_plan ? now.plan : now.original) + is_plan * now.set_up;
}

static void run(bool is_plan, long from, long stop) {
  long end = stop < now.iterations ? stop : now.iterations;
  if (from != next || end <= from || from % now.granule) exit(2);
  ticks += cost(is_plan, from, end);
  // Each interrupt is as long as a thousand short runs.
  if (now.has_interrupts && slices++ % 7 == 0) ticks += 1e6;
  next = end;
}

static bool run_plan(Session *session) { return run(true, session->from, session->stop), true; }

static double loss(Case which) {
  _Alignas(64) char table[16 * 64] = {0};
  double best = 0;
  now = which, ticks = 0, slices = 0;
  for (long call = 0; call < now.calls; call++) {
    if (now.changes && call == now.calls / 10) now.original = which.plan, now.plan = which.original;
    Session session;
    long verdict = begin(&session, table, 1, rank(0, now.iterations), now.favours_plan);
    next = 0;
    if (verdict < 2) {
      run(verdict, 0, now.iterations);
    } else {
      start(&session, run_plan, now.is_triangle ? rank : 0, now.iterations, now.granule, now.gain, 0);
      while (step(&session)) run(false, session.from, session.stop);
    }
    if (next != now.iterations) exit(3);
    double own[] = {cost(false, 0, next), cost(true, 0, next)};
    best += own[own[1] < own[0]];
  }
  return (ticks - now.has_interrupts * 1e6 * ((slices + 6) / 7)) / best - 1;
}

int main(void) {
  const Case cases[] = {
      {"one run, a good plan", 1, 1000, 6, 1e6, 1, 0.01, 1e6, 100, true, .most_loss = 0.01},
      {"one run, a fair plan with panels", 1, 1000, 6, 1e6, 1, 0.3, 1e7, 3, true, .most_loss = 0.12},
      {"one run, a plan 30 times too slow", 1, 1000, 1, 1e6, 0.1, 3, 0, 8, true, .most_loss = 0.12},
      {"one run, an unfavoured plan", 1, 1000, 4, 1e6, 1, 0.2, 1e5, 2, false, .most_loss = 0.1},
      {"one run of a triangle", 1, 2000, 8, 1e6, 1, 3, 0, 4, true, true, .most_loss = 0.05},
      {"short runs, a good plan", 1e6, 1, 1, 1000, 1, 0.1, 0, 10, true, .most_loss = 0.02},
      {"short runs, a bad plan", 1e6, 1, 1, 1000, 1, 4, 0, 10, true, .most_loss = 0.02},
      {"short runs, an unfavoured plan", 1e6, 1, 1, 1000, 1, 0.5, 0, 2, false, .most_loss = 0.02},
      {"short runs, interrupted", 1e6, 1, 1, 1000, 1, 2, 0, 2, true, false, true, .most_loss = 0.02},
      {"long runs, a bad plan", 1000, 512, 8, 1e4, 1, 1.5, 1e4, 3, true, .most_loss = 0.02},
      {"data that change", 1e6, 1, 1, 1000, 1, 0.5, 0, 2, true, .changes = true, .most_loss = 0.05},
  };
  int failures = 0;
  for (int i = 0; i < sizeof cases / sizeof *cases; i++) {
    double lost = loss(cases[i]);
    printf("%s: %.3f\n", cases[i].name, lost);
    failures += lost > cases[i].most_loss;
  }
  return failures > 0;
}

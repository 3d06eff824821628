#!/usr/bin/env python3
"""Measures the allocated and the resident memory, and the time, of the programs whose tables shrink."""

import argparse
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GROUPS = ("memory", "tables", "textbook")
# Linked into each program: at its exit, Linux says how much address space and memory it ever had.
PROBE = """
#include <stdio.h>
__attribute__((destructor)) static void print_status(void) {
  char line[256];
  for (FILE *f = fopen("/proc/self/status", "r"); fgets(line, sizeof line, f);) fputs(line, stderr);
}
"""


def run(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, check=True)


def peaks(executable: Path) -> list[int]:
    """Allocated and resident KiB."""
    status = run(executable).stderr
    return [int(re.findall(rf"{field}:\s*(\d+)", status)[0]) for field in ("VmPeak", "VmHWM")]


def build(llvm: str, source: Path, executable: Path, *flags: str) -> Path:
    compiler = f"clang{'++' * (source.suffix == '.cpp')}-{llvm}"
    probe = executable.parent / "probe.o"
    run(compiler, "-O3", "-w", *flags, source, probe, "-Wl,--no-as-needed", "-lm", "-o", executable)
    return executable


def speed_up(plain: Path, ours: Path, rounds: int) -> float:
    ratios = []
    for _ in range(rounds):
        before, after = run(plain), run(ours)
        if before.stdout != after.stdout:
            raise SystemExit(f"{ours.name}: the results differ")
        ratios.append(float(before.stderr.split()[0]) / float(after.stderr.split()[0]))
    return statistics.median(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=GROUPS)
    args = parser.parse_args()
    plugin = f"-fpass-plugin={ROOT}/build/lib/libpolypack-{args.llvm}.so"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        (scratch / "probe.c").write_text(PROBE)
        run(f"clang-{args.llvm}", "-c", scratch / "probe.c", "-o", scratch / "probe.o")
        floors = {}
        for suffix in (".c", ".cpp"):
            empty = scratch / f"empty{suffix}"
            empty.write_text("int main(void) {}")
            floors[suffix] = peaks(build(args.llvm, empty, scratch / "empty"))
        print(
            "| program | allocated MiB: plain | polypack | resident MiB: plain | polypack | times as fast |"
        )
        print("|---|---|---|---|---|---|")
        for source in (
            each for group in args.groups for each in sorted((ROOT / "bench/workloads" / group).iterdir())
        ):
            plain = build(args.llvm, source, scratch / "plain")
            ours = build(args.llvm, source, scratch / source.stem, plugin)
            kinds = zip(peaks(plain), peaks(ours), floors[source.suffix], strict=True)
            sizes = [f"{(each - floor) / 1024:.1f}" for *both, floor in kinds for each in both]
            print(
                f"| {source.stem} | {' | '.join(sizes)} | {speed_up(plain, ours, args.rounds):.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Times the blocking workloads in portable and native builds, and with threads.

The gain from threads is set beside that from running as many copies of the program at once, which is
all that the machine has to give.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NATIVE = ["-march=native", "-ffp-contract=off"]


def build(source: Path, llvm: str, flags: list[str], options: str, executable: Path) -> Path:
    environment = {**os.environ, "POLYPACK_CLANG": f"clang-{llvm}", "POLYPACK_OPTIONS": options}
    command = [str(ROOT / "build/bin/polypack"), "cc", "-O3", "-w", *flags]
    subprocess.run([*command, source, "-lm", "-o", executable], check=True, env=environment)
    return executable


def seconds(executable: Path, threads: int = 1, copies: int = 1) -> float:
    """The time of the slowest of some copies that run at once."""
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    runs = [
        subprocess.Popen([executable], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment)
        for _ in range(copies)
    ]
    return max(float(run.communicate()[1]) for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--rounds", type=int, default=7, help="the median counts")
    args = parser.parse_args()
    print("| `blocking` | native, ms | portable over native | gain from threads | from processes |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for source in sorted((ROOT / "bench/workloads/blocking").glob("*.c")):
            native = build(source, args.llvm, NATIVE, "", Path(scratch, "native"))
            portable = build(source, args.llvm, [], "", Path(scratch, "portable"))
            threaded = build(source, args.llvm, NATIVE, "threads=auto", Path(scratch, "threaded"))
            rounds = []
            for _ in range(args.rounds):
                alone = seconds(native)
                rounds.append(
                    (
                        1000 * alone,
                        seconds(portable) / alone,
                        alone / seconds(threaded, threads=args.threads),
                        args.threads * alone / seconds(native, copies=args.threads),
                    )
                )
            cells = [f"{statistics.median(column):.2f}" for column in zip(*rounds, strict=True)]
            print(f"| {' | '.join([source.stem, *cells])} |", flush=True)


if __name__ == "__main__":
    main()

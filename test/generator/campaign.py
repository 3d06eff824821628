"""What the comparison tools share: their arguments, their threads and their report."""

import argparse
import itertools
import os
import shlex
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

# The share of fewer programs says too little to fail on.
FEWEST_JUDGED = 30


@dataclass
class Outcome:
    """What went wrong in some programs, and how many of them reached each kind of code."""

    faults: list[tuple[range, str]] = field(default_factory=list)
    reached: Counter[str] = field(default_factory=Counter)
    tried: Counter[str] = field(default_factory=Counter)

    def fail(self, seeds: range | int, message: str) -> None:
        self.faults.append((range(seeds, seeds + 1) if isinstance(seeds, int) else seeds, message))

    def count(self, name: str, reached: int, tried: int) -> None:
        self.reached[name] += reached
        self.tried[name] += tried

    def add(self, other: "Outcome") -> None:
        self.faults += other.faults
        self.reached.update(other.reached)
        self.tried.update(other.tried)

    def share(self, name: str) -> float:
        return self.reached[name] / max(self.tried[name], 1)


def arguments(description: str | None, programs: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, conflict_handler="resolve")
    parser.add_argument("--programs", type=int, default=programs)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--llvm", nargs="+", default=["19", "22"])
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--options", default="", help="more options for every build with the plugin")
    parser.add_argument("--show", action="store_true", help="print the programs instead")
    return parser


def options(args: argparse.Namespace, own: str, checks_model: bool = False) -> str:
    """A build's options, then the user's. A build that is there to check models still does so."""
    return ";".join(filter(None, [own, args.options, "check=model" * checks_model]))


def batches(args: argparse.Namespace, size: int) -> list[range]:
    """The seeds, cut at multiples of `size`, so that a seed gets the same flags in every run."""
    seeds = range(args.first, args.first + args.programs)
    groups = [list(group) for _, group in itertools.groupby(seeds, lambda seed: seed // size)]
    return [range(group[0], group[-1] + 1) for group in groups]


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield Path(folder)


def command_for(seeds: range) -> str:
    """This run's command, for just these seeds."""
    replaced = argparse.ArgumentParser(add_help=False)
    for name in ("--first", "--programs", "--jobs"):
        replaced.add_argument(name)
    kept = replaced.parse_known_args()[1]
    return shlex.join([sys.argv[0], *kept, "--first", str(seeds.start), "--programs", str(len(seeds))])


def compare_all(args: argparse.Namespace, size: int, compare: Callable[[range], Outcome]) -> Outcome:
    """Compares each batch, and prints its faults at once."""
    total = Outcome()
    with ThreadPoolExecutor(args.jobs) as pool:
        for outcome in pool.map(compare, batches(args, size)):
            total.add(outcome)
            for seeds, message in outcome.faults:
                name = f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
                print(f"{name} {message.rstrip()}\n  to repeat: {command_for(seeds)}", flush=True)
    return total


def report(args: argparse.Namespace, what: str, total: Outcome, floors: Mapping[str, float]) -> int:
    """Prints the summary. The exit status is 1 after a fault, or if a share does not exceed its floor."""
    shares = ", ".join(f"{name} {total.share(name):.0%}" for name, tried in total.tried.items() if tried)
    print(f"{args.programs} {what}, {len(total.faults)} faults; {shares}")
    judged = [name for name in floors if total.tried[name] >= FEWEST_JUDGED]
    too_low = [name for name in judged if total.share(name) <= floors[name]]
    for name in too_low:
        print(f"too little was tested: '{name}' must exceed {floors[name]:.0%}")
    return 1 if total.faults or too_low else 0

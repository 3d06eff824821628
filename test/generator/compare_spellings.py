#!/usr/bin/env python3
"""Compares seeded random kernels in C, C++ and Fortran with the same builds without the plugin.

The kernels have local arrays, blocks with many ways in, `goto` and `longjmp`, a `main` that is called
again, and products that may be fused. Each is built by default and forced. The language, the LLVM
version, the target, contraction and link-time optimization go round with the seed.
"""

import argparse
import shutil
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import campaign
from campaign import Outcome
from spellings.executables import BuildError, Executables, compile_driver, has_lld
from spellings.settings import BATCH, FMA, HASWELL, setting_for
from spellings.sources import files, program

FLOORS = {"ran by default": 0.3, "ran when forced": 0.5}


def obstacle(seed: int, llvm: str) -> str | None:
    """What this machine lacks to build and run a program."""
    setting = setting_for(seed)
    if setting.suffix == "f90" and not shutil.which(f"flang-new-{llvm}"):
        return f"flang-new-{llvm}"
    if setting.has_lto and not has_lld(llvm):
        return f"ld.lld-{llvm}"
    if {*FMA, *HASWELL} & {*setting.flags} and not {"avx2", "fma"} <= {
        *Path("/proc/cpuinfo").read_text().split()
    }:
        return "AVX2 and FMA"
    return None


@dataclass
class Comparison:
    args: argparse.Namespace
    scratch: Path

    def llvm(self, seeds: range) -> str:
        return str(self.args.llvm[seeds[0] // BATCH % len(self.args.llvm)])

    def compare(self, seeds: range) -> Outcome:
        outcome = Outcome()
        if lacking := obstacle(seeds[0], self.llvm(seeds)):
            print(f"seeds {seeds[0]} to {seeds[-1]} are skipped for want of {lacking}")
        else:
            self.compare_in(seeds, {"by default": "", "when forced": setting_for(seeds[0]).forced}, outcome)
        return outcome

    def compare_in(self, seeds: range, modes: dict[str, str], outcome: Outcome) -> None:
        """Halves a batch that does not build, until the kernel to blame is alone."""
        unbuilt = {}
        folder = self.scratch / f"{seeds[0]}-{seeds[-1]}"
        folder.mkdir(exist_ok=True)
        executables = Executables(seeds, self.llvm(seeds), folder, self.scratch / "driver.o")
        executables.build("plain", None)
        expected = executables.results("plain")
        for mode, options in modes.items():
            name = mode.split()[-1]
            try:
                command = executables.build(name, campaign.options(self.args, options))
            except BuildError as error:
                unbuilt[mode] = error
                continue
            for seed, result in executables.results(name).items():
                outcome.count(f"ran {mode}", result.has_run_new_code, 1)
                if self.args.families:
                    outcome.count(f"{program(seed).family} {mode}", result.has_run_new_code, 1)
                if expected[seed].crash:
                    outcome.fail(seed, f"crashes without the plugin: {expected[seed].crash}")
                elif result.checksum != expected[seed].checksum:
                    what = f"crashes {mode}: {result.crash}" if result.crash else f"differs {mode}"
                    outcome.fail(seed, f"({program(seed).family}) {what}\n  {command}")
        if self.args.keep:
            (folder / "commands.sh").write_text("".join(f"{each}\n" for each in executables.commands))
        else:
            shutil.rmtree(folder)
        known = len(outcome.faults)
        if unbuilt and len(seeds) > 1:
            for half in (seeds[: len(seeds) // 2], seeds[len(seeds) // 2 :]):
                self.compare_in(half, {mode: modes[mode] for mode in unbuilt}, outcome)
        # Either the kernel is alone, or it takes both halves to make the build fail.
        if len(outcome.faults) == known:
            for mode, reason in unbuilt.items():
                outcome.fail(seeds, f"does not build {mode}: {reason}")


def main() -> int:
    parser = campaign.arguments(__doc__, programs=340)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the files and commands there")
    parser.add_argument("--families", action="store_true", help="report the shares of each family too")
    args = parser.parse_args()
    if args.show:
        for seeds in campaign.batches(args, BATCH):
            for name, text in files(seeds).items():
                print(f"{'!' if name.endswith('f90') else '//'} {name}\n{text}")
        return 0
    with nullcontext(args.keep.absolute()) if args.keep else campaign.scratch_folder() as scratch:
        scratch.mkdir(parents=True, exist_ok=True)
        compile_driver(args.llvm[0], scratch / "driver.o")
        total = campaign.compare_all(args, BATCH, Comparison(args, scratch).compare)
    return campaign.report(args, "programs in many spellings", total, FLOORS)


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Measures the code that streaming versions add to a program, by building it with and without hints.

bench/streaming_size.py [--every 10] SOURCE... -- CFLAGS
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def build(command: list[str], options: str, output: Path) -> tuple[int, list[str]] | None:
    """The bytes of code and the remarks on streaming, or None if the file does not compile."""
    done = subprocess.run(
        [*command, "-Rpass=polypack", "-fno-caret-diagnostics", "-c", "-o", output],
        env={**os.environ, "POLYPACK_OPTIONS": options},
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode:
        return None
    sections = [
        line.split() for line in subprocess.check_output(["size", "-A", output], text=True).split("\n")
    ]
    code = sum(int(fields[1]) for fields in sections if fields and fields[0].startswith(".text"))
    return code, [line for line in done.stderr.splitlines() if "bypass the cache" in line]


def main() -> None:
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--llvm", default="19")
    parser.add_argument("--plugin")
    parser.add_argument("--every", type=int, default=1, help="take only one file in so many")
    parser.add_argument("--verbose", action="store_true", help="list the stores that stream")
    args = parser.parse_args(sys.argv[1:split])
    plugin = args.plugin or ROOT / f"build/lib/libpolypack-{args.llvm}.so"
    compiler = [f"clang-{args.llvm}", "-O3", "-w", f"-fpass-plugin={plugin}", *sys.argv[split + 1 :]]
    files = failures = stores = plain = added = 0
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "object.o")
        for source in args.sources[:: args.every]:
            hinted = build([*compiler, source], "", output)
            # Without a streaming store, the hints change nothing.
            unhinted = build([*compiler, source], "hints=off", output) if hinted and hinted[1] else hinted
            if not hinted or not unhinted:
                failures += 1
                continue
            files, stores = files + 1, stores + len(hinted[1])
            plain, added = plain + unhinted[0], added + hinted[0] - unhinted[0]
            if args.verbose and hinted[1]:
                print(*hinted[1], f"{source}: {hinted[0] - unhinted[0]:+} bytes", sep="\n")
    print(f"{files} files, and {failures} that do not compile; {stores} stores stream")
    print(f"{added:+,} bytes on {plain:,}: {added / max(plain, 1):+.2%}")


if __name__ == "__main__":
    main()

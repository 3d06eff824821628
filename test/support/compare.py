"""compare.py LLVM SCRATCH SOURCE [FLAG...] [-- ARGUMENTS...]

Runs a program built without optimization and built with the plugin, and fails unless they print
the same. Prints the second one's output, in which `check.h` says which version of the loops ran.
The program is run once for each of the arguments, or once without any.
"""

import os
import re
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from toolchain import OPENMP, Build, run  # noqa: E402

llvm, scratch, source, *rest = sys.argv[1:]
flags, arguments = (rest[: rest.index("--")], rest[rest.index("--") + 1 :]) if "--" in rest else (rest, [])
flags += [f"-I{HERE}", "-ffp-contract=off"]
libraries = ["-lm", "-pthread", *["-lstdc++"] * source.endswith(".cpp")]
libraries += [OPENMP] * ("threads=" in os.environ.get("POLYPACK_OPTIONS", ""))
plain, ours, hook = Path(f"{scratch}.plain"), Path(f"{scratch}.ours"), Path(f"{scratch}.hook.o")
run(f"clang-{llvm}", *[flag for flag in flags if flag == "-m32"], "-c", HERE / "taken.c", "-o", hook)
run(f"clang-{llvm}", "-w", *flags, "-O0", "-fno-openmp", source, hook, *libraries, "-o", plain)
# Which version runs must not depend on the clock here.
options = "choose=estimate;" + os.environ.get("POLYPACK_OPTIONS", "")
Build(llvm, tuple(flags), options).instrumented(Path(source), ours, hook, *libraries)
for argument in [[each] for each in arguments] or [[]]:
    expected, output = run(plain, *argument), run(ours, *argument)
    print(output, end="")
    if re.sub("rewritten", "original", output) != expected:
        sys.exit(f"The output differs from that of the plain build:\n{expected}")

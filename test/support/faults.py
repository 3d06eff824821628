"""faults.py LLVM FEATURES SCRATCH PROGRAM...

Builds small programs that once went wrong: by default, with every rewrite forced, and with each
`check=`. Each must build without an internal error, and then exit with 0. Comments in a program can add
`FLAGS: ...` (with -c it is not run), and a pattern that the remarks of its default build must
(`REMARK: ...`) or must not (`NO-REMARK: ...`) match. `REQUIRES: ...` names features, as in lit.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from toolchain import FORCED, plugin, run

BUILDS = [(["-O2", "-g"], ""), (["-O3"], FORCED), (["-O1", "-g"], "check=model"), (["-O2"], "check=results")]


def check(llvm: str, features: set[str], executable: str, source: Path) -> None:
    stated = dict(re.findall(r"// (FLAGS|REMARK|NO-REMARK|REQUIRES): (.*)", source.read_text()))
    flags = stated.get("FLAGS", "").split()
    if not features.issuperset(stated.get("REQUIRES", "").split()):
        return
    clang = f"clang{'++' * (source.suffix == '.cpp')}-{llvm}"
    for level, options in BUILDS:
        # The checks print through the C library.
        if options.startswith("check") and "-nostdlib" in flags:
            continue
        command = [clang, *level, *flags, str(source), "-o", executable, f"-fpass-plugin={plugin(llvm)}"]
        command += ["-fverify-intermediate-code", "-fno-caret-diagnostics"]
        command += ["-Rpass=polypack", "-Rpass-missed=polypack"]
        environment = {**os.environ, "POLYPACK_OPTIONS": options}
        built = subprocess.run(command, capture_output=True, text=True, env=environment)
        remarks = built.stderr
        is_wrong = not options and (
            not re.search(stated.get("REMARK", ""), remarks)
            or re.search(stated.get("NO-REMARK", "(?!)"), remarks)
        )
        if built.returncode or "internal error" in remarks or is_wrong:
            sys.exit(f"POLYPACK_OPTIONS='{options}' {' '.join(command)}\n{remarks}")
        if "-c" not in flags:
            run(executable)


if __name__ == "__main__":
    version, available, scratch, *programs = sys.argv[1:]
    for program in programs:
        print(program, flush=True)
        check(version, set(available.split(",")), scratch, Path(program))

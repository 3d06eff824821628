"""Compiles C with the plugin in such a way that a run shows whether rewritten code was reached."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FORCED = "linearize=always;hints=always"
OPENMP = "-l:libomp.so.5"
# The emitted code names the values that only a second version computes.
MARKER = re.compile(r"^(  %polypack\.(?:stack|heap|stream|ran)[\w.]* = (?!phi).*)$", re.MULTILINE)


# Under `check=model`, this store says that a model's assumptions hold and its checks are on.
CHECKING = re.compile(r"^(  store volatile i64 1, ptr %polypack\.active.*)$", re.MULTILINE)


def plugin(llvm: str) -> Path:
    folder = Path(os.environ.get("POLYPACK_PLUGIN_DIR") or ROOT / "build" / "lib")
    return folder.absolute() / f"libpolypack-{llvm}.so"


def has_openmp(llvm: str) -> bool:
    return Path(run(f"clang-{llvm}", "-print-file-name=libomp.so.5").strip()).is_absolute()


def attempt(
    *command: object, options: str = "", stdin: str | None = None
) -> subprocess.CompletedProcess[str]:
    """Runs a command that may fail."""
    return subprocess.run(
        [str(word) for word in command],
        input=stdin,
        capture_output=True,
        encoding="latin-1",
        timeout=300,
        env={
            **os.environ,
            "POLYPACK_OPTIONS": options,
            "POLYPACK_STRICT": "1",
            "OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", "3"),
            "OMP_WAIT_POLICY": "passive",
            "ASAN_OPTIONS": "detect_leaks=0",
        },
    )


def run(*command: object, options: str = "", stdin: str | None = None) -> str:
    """The command's output; it must succeed."""
    done = attempt(*command, options=options, stdin=stdin)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-3000:]}")
    return done.stdout


@dataclass(frozen=True)
class Build:
    llvm: str
    flags: tuple[str, ...]
    options: str

    def instrumented(self, source: Path, executable: Path, *more: object) -> str:
        """Builds with a call to `polypack_taken` in each second version. Returns the IR."""
        clang = f"clang-{self.llvm}"
        ir = run(
            *(clang, "-w", *self.flags, f"-fpass-plugin={plugin(self.llvm)}"),
            *("-fno-discard-value-names", "-fverify-intermediate-code"),
            *("-S", "-emit-llvm", source, "-o", "-"),
            options=self.options,
        )
        counted = (CHECKING if "check=model" in self.options else MARKER).sub(
            r"\1\n  call void @polypack_taken()", ir
        )
        counted += "\ndeclare void @polypack_taken()\n"
        linking = [flag for flag in self.flags if flag.startswith(("-fsanitize", "-m32"))]
        run(
            *(
                clang,
                "-w",
                *["-m32"] * ("-m32" in linking),
                "-Xclang",
                "-disable-llvm-passes",
                "-c",
                "-x",
                "ir",
                "-",
            ),
            *("-o", executable.with_suffix(".o")),
            stdin=counted,
        )
        run(clang, *linking, executable.with_suffix(".o"), *more, "-lm", "-o", executable)
        return ir

"""Builds the kernels of some seeds with or without the plugin, and runs them."""

import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from toolchain import attempt, plugin, run

from .settings import setting_for
from .sources import files

HERE = Path(__file__).resolve().parent
COMPILERS = {".c": "clang", ".cpp": "clang++", ".f90": "flang-new"}


class BuildError(Exception):
    pass


@dataclass
class Result:
    checksum: str = ""
    has_run_new_code: bool = False
    crash: str = ""


def complaint(done: subprocess.CompletedProcess[str]) -> str:
    first_lines = "".join(f"\n  {line[:200]}" for line in done.stderr.splitlines()[:3])
    return f"status {done.returncode}{first_lines}"


def has_lld(llvm: str) -> bool:
    return shutil.which(f"ld.lld-{llvm}") is not None


def region_offsets(symbols: str) -> set[int]:
    """How far each function that replaces a region lies from the driver's `step`, given the output of `nm`."""
    functions = {name: int(at, 16) for at, name in re.findall(r"^(\w+) [tTW] (\S+)$", symbols, re.M)}
    regions = [name for name in functions if re.search(r"\w\.polypack(?!.*\.inspect)", name)]
    return {functions[name] - functions["step"] for name in regions}


def compile_driver(llvm: str, path: Path) -> None:
    run(f"clang-{llvm}", "-O2", "-c", HERE / "driver.c", "-o", path)


class Executables:
    """An `options` of `None` stands for the build without the plugin."""

    def __init__(self, seeds: range, llvm: str, folder: Path, driver: Path) -> None:
        self.seeds, self.llvm, self.folder = seeds, llvm, folder
        self.setting = setting_for(seeds[0])
        self.commands: list[str] = []
        sources = files(seeds)
        for name, text in sources.items():
            (folder / name).write_text(text)
        self.kernels, *others = (folder / name for name in sources)
        self.objects = [driver, *(self.compile(each, each.stem, []) for each in others)]
        if self.setting.has_lto:
            self.objects.append(self.compile(HERE / "callees.c", "callees", list(self.setting.flags)))

    def execute(self, command: list[object], options: str | None) -> None:
        text = shlex.join(map(str, command))
        self.commands.append(f"POLYPACK_OPTIONS={shlex.quote(options)} {text}" if options else text)
        try:
            done = attempt(*command, options=options or "")
        except subprocess.TimeoutExpired as error:
            raise BuildError(f"no end after {error.timeout:.0f} s\n  {self.commands[-1]}") from error
        if done.returncode:
            raise BuildError(f"{complaint(done)}\n  {self.commands[-1]}")

    def compile(self, source: Path, name: str, flags: list[str], options: str | None = None) -> Path:
        command: list[object] = [f"{COMPILERS[source.suffix]}-{self.llvm}", *flags]
        if source.suffix != ".f90":
            # Later standards make <array> much slower to parse.
            command += [
                "-w",
                "-fno-crash-diagnostics",
                f"-I{HERE}",
                *["-std=c++11"] * (source.suffix == ".cpp"),
            ]
        if options is not None:
            command.append(f"-fpass-plugin={plugin(self.llvm)}")
            command += ["-fverify-intermediate-code"] * (source.suffix != ".f90")
        output = self.folder / f"{name}.o"
        self.execute([*command, "-c", source, "-o", output], options)
        return output

    def build(self, name: str, options: str | None) -> str:
        """Returns the command that compiled the kernels."""
        kernels = self.compile(self.kernels, name, list(self.setting.flags), options)
        compiling = self.commands[-1]
        link: list[object] = [f"{COMPILERS[self.kernels.suffix]}-{self.llvm}"]
        link += ["-fuse-ld=lld"] * has_lld(self.llvm)
        if self.setting.has_lto:
            link += [*self.setting.flags, "-Wl,--threads=1"]
            link += [f"-Wl,--load-pass-plugin={plugin(self.llvm)}"] * (options is not None)
        self.execute([*link, kernels, *self.objects, "-lm", "-o", self.folder / name], options)
        return compiling

    def results(self, name: str) -> dict[int, Result]:
        """Runs every program, going on after one that crashes."""
        symbols = run("nm", self.folder / name)
        offsets = " ".join(map(str, region_offsets(symbols)))
        results: dict[int, Result] = {}
        while len(results) < len(self.seeds):
            done = attempt(self.folder / name, stdin=f"{self.seeds[len(results)]} {offsets}")
            for seed, checksum, taken in re.findall(r"^(\d+) (\w+) ([01])$", done.stdout, re.M):
                # A shrunk table has no other version, so its new name shows that the new code ran.
                results[int(seed)] = Result(checksum, taken == "1" or f"kernel{seed}.table.shrunk" in symbols)
            if len(results) < len(self.seeds):
                results[self.seeds[len(results)]] = Result(crash=complaint(done))
        return results

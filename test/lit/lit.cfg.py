"""Run as `lit --param llvm=19 test/lit`, after `make`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import lit.formats

root = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(root / "test"))
from toolchain import has_openmp  # noqa: E402

llvm = lit_config.params.get("llvm", "19")
plugin = root / "build" / "lib" / f"libpolypack-{llvm}.so"
tools = subprocess.run([f"llvm-config-{llvm}", "--bindir"], capture_output=True, text=True, check=True)

config.name = f"polypack-{llvm}"
config.test_format = lit.formats.ShTest(execute_external=True)
config.suffixes = [".c", ".cpp", ".f90", ".ll", ".test"]
config.excludes = ["Inputs"]
config.test_source_root = str(root / "test" / "lit")
config.test_exec_root = str(root / "build" / "lit" / llvm)
config.environment = {key: value for key, value in os.environ.items() if not key.startswith("POLYPACK_O")}
config.environment["PATH"] = os.pathsep.join([tools.stdout.strip(), os.environ["PATH"]])
config.environment["POLYPACK_STRICT"] = "1"
config.environment["POLYPACK_CLANG"] = f"clang-{llvm}"
for variable in ("MAKEFLAGS", "MAKELEVEL", "MFLAGS"):
    config.environment.pop(variable, None)

other = root / "build" / "lib" / f"libpolypack-{'22' if llvm == '19' else '19'}.so"
if other.exists():
    config.available_features.add("other-llvm")
# Unpacked without root, Chromium does not find its own files.
if subprocess.run("chromium --version", shell=True, capture_output=True).returncode == 0:
    config.available_features.add("chromium")
if lit_config.params.get("slow"):
    config.available_features.add("slow")
if llvm == "19" or not other.exists():
    config.available_features.add("first-llvm")
if os.uname().machine == "x86_64":
    config.available_features.add("x86-64")
    if " fma " in Path("/proc/cpuinfo").read_text():
        config.available_features.add("fma")
    if Path("/usr/lib32/Scrt1.o").exists():
        config.available_features.add("m32")
    if shutil.which("qemu-x86_64"):
        config.available_features.add("qemu")
    if shutil.which("qemu-aarch64") and Path("/usr/aarch64-linux-gnu/include").exists():
        config.available_features.add("aarch64")
if int(llvm) >= 20:
    config.available_features.add("realtime")
if has_openmp(llvm):
    config.available_features.add("openmp")
for tool in ("dpkg-deb", f"flang-new-{llvm}"):
    if shutil.which(tool):
        config.available_features.add(tool.split("-")[0])

plain = f"clang-{llvm} -I{root}/test/support"
clang = f"{plain} -fpass-plugin={plugin} -fverify-intermediate-code"
config.substitutions += [
    ("%other_plugin", str(other)),
    ("%remarks", f"{clang} -g -c -o /dev/null -fno-caret-diagnostics -Rpass=polypack -Rpass-missed=polypack"),
    ("%compare", f"{sys.executable} {root}/test/support/compare.py {llvm} %t"),
    ("%features", ",".join(sorted(config.available_features))),
    ("%flang", f"flang-new-{llvm}"),
    ("%polypack", str(root / "build" / "bin" / "polypack")),
    ("%python", sys.executable),
    ("%plugin", str(plugin)),
    ("%plain", plain),
    ("%clang", clang),
    ("%opt", f"opt -load-pass-plugin={plugin} -verify-each"),
    ("%root", str(root)),
    ("%llvm", llvm),
    ("%forced", "env POLYPACK_OPTIONS='linearize=always;hints=always'"),
]

"""each_option.py LLVM SCRATCH MANUAL: sets each option in the manual's table by each way in."""

import re
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[3]))

from toolchain import plugin, run

llvm, scratch, manual = sys.argv[1:]
DUMPS = Path(f"{scratch}.dumps")
# For each option, a setting that changes what becomes of the program below.
SETTINGS = {
    "linearize": "off",
    "schedule": "off",
    "hints": "off",
    "order": "first-touch",
    "cache": "1K+2K+4K",
    "line": "256",
    "budget": "100",
    "only": "absent+scale",
    "dump": str(DUMPS),
    "check": "model",
    "cpu": "target",
    "threads": "auto",
    "choose": "estimate",
}
PROGRAM = """
void multiply(int n, int *c, const int *a, const int *b) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++) c[i * n + j] += a[i * n + k] * b[k * n + j];
}
void columns(int n, int *restrict out, const int *a) {
  for (int round = 0; round < n; round++)
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++) out[0] = 3 * out[0] + a[i * n + j];
}
void scale(long n, int *restrict to, const int *from) { for (long i = 0; i < n; i++) to[i] = 3 * from[i]; }
"""
IR = run(
    f"clang-{llvm}",
    "--target=x86_64-linux-gnu",
    "-O1",
    "-S",
    "-emit-llvm",
    "-xc",
    "-",
    "-o",
    "-",
    stdin=PROGRAM,
)


def outcome(environment: str = "", flag: str = "", parameters: str = "") -> tuple[str, bool]:
    """The IR after the pass, and whether models were dumped."""
    shutil.rmtree(DUMPS, ignore_errors=True)
    command = ["opt", f"-load-pass-plugin={plugin(llvm)}", f"-passes=polypack<{parameters}>", "-S"]
    return run(*command, *[f"-polypack={flag}"] * bool(flag), options=environment, stdin=IR), DUMPS.exists()


section = Path(manual).read_text().split("## Options")[1].split("\n## ")[0]
documented = set(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE))
assert documented == set(SETTINGS), f"the manual and this test differ in {documented ^ set(SETTINGS)}"
default = outcome()
for key, value in SETTINGS.items():
    setting = f"{key}={value}"
    changed = outcome(environment=setting)
    assert changed != default, f"{setting} has no effect"
    assert outcome(flag=setting) == changed, f"-polypack={setting} has another effect"
    assert outcome(parameters=setting) == changed, f"polypack<{setting}> has another effect"
    if "+" in value:
        assert outcome(environment=setting.replace("+", ",")) == changed, f"{key} differs with commas"

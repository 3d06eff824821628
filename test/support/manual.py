"""manual.py PAGE...: runs the commands in the pages' `console` blocks and compares their output."""

import re
import subprocess
import sys
from pathlib import Path

ran = 0
for page in sys.argv[1:]:
    for block in re.findall(r"^```console\n(.*?)^```", Path(page).read_text(), re.MULTILINE | re.DOTALL):
        for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            done = subprocess.run(
                command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )
            if done.stdout != expected:
                sys.exit(f"{page}: `{command}` printed:\n{done.stdout}")
            ran += 1
print(f"{ran} commands")

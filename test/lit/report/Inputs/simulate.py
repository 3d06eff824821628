"""simulate.py REPORT: compares the report of examples/matmul.c with LRU caches that run its loops."""

import itertools
import json
import sys
from collections import Counter, OrderedDict, defaultdict
from pathlib import Path

report = json.loads(Path(sys.argv[1]).read_text())
machine, [nest] = report["machine"], report["nests"]
n = nest["sizes"]["n"]
a, b, c = (next(each["address"] for each in nest["arrays"] if each["name"] == name) for name in "abc")
assert a == 0x10010
# The copy starts the page after the last array, and its short rows are not padded.
copy = -(-(c + 4 * n * n) // machine["page"]) * machine["page"]


def trace(when):
    for i, j in itertools.product(range(n), repeat=2):
        for k in range(n):
            yield 0, a + 4 * (i * n + k)
            yield 1, copy + 4 * (j * n + k) if when == "after" else b + 4 * (k * n + j)
        yield 2, c + 4 * (i * n + j)


def misses(touches, block, blocks, ways):
    sets, missed = defaultdict(OrderedDict), Counter()
    for reference, address in touches:
        held = sets[address // block % (blocks // ways)]
        missed[reference] += not held.pop(address // block, False)
        held[address // block] = True
        if len(held) > ways:
            held.popitem(last=False)
    return [missed[reference] for reference in range(3)]


for when in ("before", "after"):
    reported, line = [each[when] for each in nest["references"]], machine["line"]
    touches, entries = list(trace(when)), machine["tlb_entries"]
    tlb = [each["tlb"]["cold"] + each["tlb"]["capacity"][0] for each in reported]
    assert tlb == misses(touches, machine["page"], entries, entries), when
    for level, (size, ways) in enumerate(zip(machine["caches"], machine["ways"], strict=True)):
        full = [each["caches"]["cold"] + each["caches"]["capacity"][level] for each in reported]
        assert full == misses(touches, line, size // line, size // line), (when, size)
        in_sets = [each["set_associative"][level]["misses"] for each in reported]
        assert in_sets == misses(touches, line, size // line, ways), (when, size, ways)

"""Blocks with many ways in: chains of affine tests, among tests on data and values chosen on the way."""

from .arithmetic import constant
from .writer import Writer


class Chain:
    """The tests that lead to one block in a walk down columns."""

    def __init__(self, w: Writer) -> None:
        self.w = w
        self.j, self.i = w.counters(2)
        self.skip = w.pick("continue;", "continue;", "goto next;")
        self.has_phi, self.tests_data = w.chance(0.4), w.chance(0.3)

    def offsets(self, count: int) -> list[int]:
        return self.w.random.sample(range(-21, 22), count)

    def action(self) -> str:
        w = self.w
        if self.has_phi and w.chance(0.4):
            return f"weight = {w.pick(constant(w), w.read(self.i, self.j))};"
        if self.tests_data and w.chance(0.3):
            return f"if ({w.read(self.i, self.j)} > {w.number(0.3)}) {self.skip}"
        return self.skip

    def arm(self) -> str:
        """Tests that cut a range of rows into three or more pieces."""
        w, i, j = self.w, self.i, self.j
        offsets = self.offsets(w.pick(2, 3, 3, 3))
        tests = [f"{i} == {j.shifted(each)}" for each in offsets]
        if w.chance(0.2):
            tests[0] = w.pick(f"{i} + {j} == n", f"{i} > {j} + 30", f"2 * {i} == {j}", f"{i} == 3")
        if self.tests_data and w.chance(0.3):
            tests[-1] = f"({tests[-1]} {w.pick('&&', '||')} {w.read(i, j)} < {w.number(-0.5)})"
        match w.pick("any", "any", "any", "ladder", "switch"):
            case "any":
                return f"if ({' || '.join(tests)}) {{ {self.action()} }}"
            case "ladder":
                return " else ".join(f"if ({each}) {{ {self.action()} }}" for each in tests)
            case _:
                cases = " ".join(f"case {each}: {self.action()} break;" for each in offsets)
                return f"switch ({w.pick(f'{i} - {j}', f'{i} - {j}', f'{i} - 21')}) {{ {cases} }}"

    def tests(self) -> str:
        w, j = self.w, self.j
        if w.chance(0.15):
            cases = "\n".join(f"case {each}: {self.arm()} break;" for each in range(w.pick(2, 3)))
            return (
                f"switch ({w.pick(j.text, f'{j} % 3', f'{j} / 16')}) {{\n{cases}\ndefault: {self.arm()}\n}}"
            )
        cuts = [w.pick("n / 3", "5", "m / 4"), w.pick("200", "n - 7", "n / 2")][: w.pick(1, 2, 2, 2, 2)]
        arms = [f"if ({j} < {cut}) {{\n{self.arm()}\n}}" for cut in cuts]
        return " else ".join([*arms, f"{{\n{self.arm()}\n}}"])


def branches(w: Writer) -> str:
    chain = Chain(w)
    j, i = chain.j, chain.i
    w.runs(j, i)
    value = w.read(i, j) + " * weight" * chain.has_phi
    start = w.let("weight", constant(w)) * chain.has_phi
    end = "next:;" * ("goto" in chain.skip)
    if w.chance(0.25):
        column = w.loop(i, start, chain.tests(), f"total += {value};", end)
        return w.loop(j, "T total = 0;", column, w.assign(w.written(j), "total"))
    return w.nest([j, i], start, chain.tests(), f"{w.written(i, j)} {w.pick('+=', '+=', '=')} {value};", end)

"""Nests with a local array, declared at any depth. Each element is written before it is read."""

from collections import defaultdict
from collections.abc import Sequence

from .arithmetic import constant
from .writer import Index, Writer

LENGTHS = [4, 7, 16, 20, 33, 64, 100, 128, 256, 256, 256]


class Levels:
    """A nest whose statements stand at any depth, before or after the next loop."""

    def __init__(self, w: Writer, counters: Sequence[Index]) -> None:
        self.w, self.counters = w, counters
        self.before: defaultdict[int, list[str]] = defaultdict(list)
        self.after: defaultdict[int, list[str]] = defaultdict(list)

    def text(self, depth: int = 0) -> str:
        inner = [self.w.loop(each, self.text(depth + 1)) for each in self.counters[depth : depth + 1]]
        return "\n".join(filter(None, [*self.before[depth], *inner, *self.after[depth]]))


class Lines:
    """The counters of a local array of one or two dimensions, and loops over them."""

    def __init__(self, w: Writer) -> None:
        self.w, self.is_rolled = w, w.chance(0.5)
        extents = [w.pick(2, 3, 8), w.pick(4, 20, 32)] if w.chance(0.15) else [w.pick(*LENGTHS)]
        self.counters = [w.counter(each) for each in extents]
        self.last = self.counters[-1]

    def each(self, *body: str) -> str:
        return self.w.nest(self.counters, *body, is_rolled=self.is_rolled)

    def other(self) -> list[Index]:
        """The subscripts of an element that is seldom the counters' own."""
        j, end = self.last, int(self.last.extent) - 1
        return [*self.counters[:-1], Index(self.w.pick("0", str(end), f"{end} - {j}", f"{j} / 2"), j.extent)]


def layout(w: Writer, indices: list[Index]) -> list[Index]:
    return w.shuffled(indices) if w.chance(0.4) else indices


def row_of_sums(w: Writer) -> str:
    """Sums that start at one depth, grow at another and are stored at a third."""
    lines, loops = Lines(w), w.counters(w.pick(2, 3, 3))
    if w.chance(0.5):
        # A loop of constant length has no test for zero iterations, so its sums are simpler statements.
        loops[-1] = w.counter(w.pick(lines.last.extent, 64))
    js, levels = lines.counters, Levels(w, loops)
    w.runs(*loops, *js)
    started = w.pick(*[len(loops) - 1] * 3, w.random.randrange(len(loops)))
    stored = w.pick(*[started] * 3, w.random.randint(started, len(loops)))
    row = w.local(*js)
    total = w.at(row, *js)
    levels.before[w.pick(max(started - 1, 0), w.random.randint(0, started))].append(w.declare(row))
    start = w.number(0) if w.chance(0.7) else w.read(*loops[:started], *js)
    levels.before[started].append(lines.each(w.assign(total, start)))
    if w.chance(0.6):
        term = f"{w.read(*loops)} * {w.read(*layout(w, [loops[-1], *js]))}"
    else:
        term = w.read(*w.shuffled([*loops[-2:], *js]))
    levels.before[len(loops)].append(lines.each(w.assign(total, f"{total} + {term}")))
    result = w.pick(*[total] * 6, f"{total} * {constant(w)}", w.at(row, *lines.other()))
    levels.after[stored].append(lines.each(w.assign(w.written(*layout(w, [*loops[:stored], *js])), result)))
    return levels.text()


def previous_row(w: Writer) -> str:
    """A line that keeps what the iteration before has read or computed."""
    lines, loops = Lines(w), w.counters(w.pick(1, 2, 3, 3))
    js, levels, frame = lines.counters, Levels(w, loops), loops[-1]
    w.runs(*loops, *js)
    line, now = w.local(*js), w.fresh("t")
    previous, declared = w.at(line, *js), w.pick(max(len(loops) - 2, 0), w.random.randrange(len(loops)))
    place = [*loops[:-1], *js, frame] if w.chance(0.7) else [*loops, *js]
    sample, cell = w.read(*place), w.written(*place)
    change = w.pick(f"{now} - {previous}", f"{now} + {constant(w)} * {previous}")
    levels.before[declared].append(w.declare(line))
    start = w.pick("loop", "loop", "counter", "data", "data") if w.is_lazy else "loop"
    prologue = ""
    if start == "loop":
        first = w.number(0) if w.chance(0.5) else w.read(*js)
        levels.before[w.random.randint(declared, len(loops) - 1)].append(
            lines.each(w.assign(previous, first))
        )
    elif start == "counter":
        change = w.choose(f"{frame} == 0", now, change)
    else:
        # A negative sample starts afresh, so only the data keep the first frame from reading the line.
        samples = w.output(*place)
        sample = w.at(samples, *place)
        start_of_track = w.at(
            samples, *(Index("0", frame.extent) if each == frame else each for each in place)
        )
        prologue = w.nest([*loops[:-1], *js], w.assign(start_of_track, f"-{constant(w)}")) + "\nstep();\n"
        change = w.choose(f"{now} < 0", now, change)
    kept = w.pick(now, now, now, cell)
    levels.before[len(loops)].append(
        lines.each(w.let(now, sample), w.assign(cell, change), w.assign(previous, kept))
    )
    return prologue + levels.text()


def line_from_line(w: Writer) -> str:
    """Lines that are filled one from another, change in further loops, and end in an output."""
    lines, loops = Lines(w), w.counters(w.pick(1, 2, 2))
    js, levels = lines.counters, Levels(w, loops)
    w.runs(*loops, *js)
    depth = w.random.randint(1, len(loops))
    line = w.local(*js)
    levels.before[w.random.randint(0, depth)].append(w.declare(line))
    value = f"{w.read(*loops[:depth])} - {w.read(*layout(w, [*js, loops[depth - 1]]))}"
    levels.before[depth].append(lines.each(w.assign(w.at(line, *js), value)))
    for _ in range(w.pick(1, 1, 2)):
        source, depth = line, w.random.randint(depth, len(loops))
        if w.chance(0.75):
            line = w.local(*js)
            levels.before[w.random.randint(0, depth)].append(w.declare(line))
        own, other = w.at(source, *js), w.at(source, *lines.other())
        value = w.pick(
            w.choose(w.has_bit(lines.last, w.pick(0, 1)), f"{other} * {w.number(0.3)}", own),
            f"{own} * {w.number(0.3)} + {w.read(*js, loops[depth - 1])}",
            f"{own} * {w.number(0.3)} - {other} * {w.number(0.6)}",
            own,
        )
        levels.before[depth].append(lines.each(w.assign(w.at(line, *js), value)))
    place, total = w.shuffled(loops), w.fresh("s")
    match w.pick("element", "sum", "line"):
        case "element":
            one = w.at(line, *(Index(str(w.random.randrange(int(j.extent))), j.extent) for j in js))
            end = [w.assign(w.written(*place), f"{one} - {w.read(loops[-1])}")]
        case "sum":
            step = w.assign(total, f"{total} + {w.at(line, *js)} * {w.read(*js, loops[-1])}")
            end = [w.let(total, w.number(0)), lines.each(step), w.assign(w.written(*place), total)]
        case _:
            end = [lines.each(w.assign(w.written(*w.shuffled([*loops, *js])), w.at(line, *js)))]
    levels.after[len(loops)] += end
    return levels.text()


def local_arrays(w: Writer) -> str:
    return w.pick(row_of_sums, row_of_sums, previous_row, previous_row, line_from_line)(w)

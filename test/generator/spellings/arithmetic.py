"""Nests whose rounding shows which products are fused with which sums."""

from collections.abc import Callable

from .writer import Writer

CONSTANTS = [0.1, 0.3, 0.7, 1.1, 1.7, 3.0]
Operand = Callable[[], str]


def constant(w: Writer) -> str:
    return w.number(w.pick(*CONSTANTS))


def product(w: Writer, operand: Operand) -> str:
    """A product, or something that LLVM turns into one."""
    forms: list[Operand] = [
        *[lambda: f"{operand()} * {operand()}"] * 4,
        *[lambda: f"{constant(w)} * {operand()}"] * 3,
        lambda: f"(-{operand()}) * {operand()}",
        lambda: f"(-({operand()} * {operand()}))",
        lambda: f"{operand()} * {operand()} * {constant(w)}",
        lambda: f"{operand()} / {w.number(w.pick(2, 8, 0.25, 3))}",
        lambda: w.call("powi", operand(), w.pick("2", "3", "3", "4")),
    ]
    return w.pick(*forms)()


def expression(w: Writer, operand: Operand) -> str:
    """No divisor depends on data, so the sign of a zero never decides more than that of another."""

    def extreme() -> str:
        w.chooses_zeros = True
        return w.call(w.pick("fmin", "fmax"), product(w, operand), w.pick(operand(), w.number(0)))

    sign = w.pick("+", "-")
    forms: list[Operand] = [
        *[lambda: f"{product(w, operand)} {sign} {operand()}"] * 2,
        *[lambda: f"{operand()} {sign} {product(w, operand)}"] * 2,
        *[lambda: f"{product(w, operand)} {sign} {product(w, operand)}"] * 2,
        lambda: f"{product(w, operand)} {sign} {constant(w)}",
        lambda: f"({operand()} {sign} {constant(w)}) * {operand()} + {operand()}",
        lambda: f"{extreme()} {sign} {operand()}",
        lambda: f"{w.call('fabs', product(w, operand))} {sign} {operand()}",
    ]
    return f"({w.pick(*forms)()})"


def finish(w: Writer, value: str, other: Operand) -> str:
    """What is stored of a finished sum."""
    if w.has_callees and w.chance(0.7):
        return f"{w.pick('activation', 'cubic')}_{w.type}({value})"
    forms: list[Operand] = [
        *[lambda: value] * 2,
        lambda: f"{w.call('powi', value, w.pick('2', '3', '5'))} + {other()}",
        lambda: f"{constant(w)} * {value} + {constant(w)} * {other()}",
        lambda: f"{value} + {expression(w, lambda: w.pick(value, other()))}",
    ]
    return w.pick(*forms)()


def hoisted(w: Writer) -> str:
    """A walk down columns, with products that belong to the outer loop or have several uses."""
    j, i = w.counters(2)
    w.runs(j, i)
    outer, inner, cell = w.fresh("t"), w.fresh("t"), w.written(i, j)

    def operand() -> str:
        return w.read(i, j) if w.chance(0.6) else w.read(w.pick(i, j))

    steps = [
        w.assign(
            cell, w.pick(f"{w.read(i, j)} + {outer}", f"{outer} - {cell}", f"{cell} + {outer} * {outer}")
        )
    ]
    if w.chance(0.5):
        steps = [w.let(inner, product(w, operand)), w.assign(cell, f"{inner} + {w.pick(outer, cell)}")]
        if w.chance(0.6):
            steps.append(w.assign(w.written(i, j), w.pick(inner, f"{outer} - {inner}", f"{inner} * {cell}")))
    elif w.chance(0.4):
        steps.append(w.assign(cell, finish(w, cell, operand)))
    also = w.assign(w.written(j), f"{outer} + {w.read(j)}") if w.chance(0.25) else ""
    return w.loop(j, w.let(outer, product(w, lambda: w.read(j))), w.loop(i, *steps), also)


def contraction(w: Writer) -> str:
    """A sum over one loop for each iteration of one or two others."""
    *outer, k = w.counters(w.pick(2, 2, 3))
    w.runs(*outer, k)
    total, step = w.fresh("s"), w.fresh("t")
    places = [w.shuffled([each, k]) for each in outer] + [[k]] * (len(outer) == 1)

    def operand() -> str:
        return w.read(*w.pick(*places))

    left, right = w.read(*places[0]), w.read(*places[1])
    steps = [w.assign(total, f"{total} {w.pick('+', '+', '-')} {left} * {right}")]
    if w.chance(0.25):
        steps = [
            w.let(step, f"{left} - {constant(w)} * {right}"),
            w.assign(total, f"{total} + {step} * {step}"),
        ]
    elif w.chance(0.3):
        steps = [w.assign(total, f"{total} + {w.pick(product, expression)(w, operand)}")]
    start = w.number(0) if w.chance(0.7) else product(w, lambda: w.read(outer[0]))
    store = w.assign(w.written(*outer), finish(w, total, lambda: w.read(*outer)))
    return w.nest(outer, w.let(total, start), w.loop(k, *steps), store)


def update(w: Writer) -> str:
    """Updates of a row, with a factor that is computed outside the innermost loop."""
    i, k, j = w.counters(3)
    w.runs(i, k, j)
    factor, cell = w.fresh("t"), w.written(i, j)
    term = w.pick(*[f"{factor} * {w.read(k, j)}"] * 3, f"({factor} + {w.read(k, j)})", factor)
    row = w.loop(j, w.assign(cell, f"{cell} {w.pick('+', '-')} {term}"))
    return w.nest(w.shuffled([i, k]), w.let(factor, product(w, lambda: w.read(i, k))), row)


def ramp(w: Writer) -> str:
    """A factor made from the counter of a short loop, which is a constant once LLVM unrolls that."""
    i, j = w.counters(2)
    k = w.counter(w.pick(4, 8, 12, 16, 24, 24, 32, 32, 32, 48, 48, 64))
    w.runs(i, j, k)
    start = constant(w) if w.chance(0.6) else w.read(j)
    # A whole number times a counter is exact, and so would hide a fusion.
    slope = w.number(w.pick(*(each for each in CONSTANTS if each % 1)))
    factor = w.pick(
        *[f"({start} + {w.real(k)} * {slope})"] * 3,
        f"({w.real(k)} * {slope} - {start})",
        f"({w.real(k)} * {w.real(k)} * {slope} + {start})",
    )
    if w.chance(0.75):
        cell = w.written(i, k)
        return w.nest([i, j, k], w.assign(cell, f"{cell} + {w.read(i, j)} * {factor}"))
    total = w.fresh("s")
    taps = w.loop(k, w.assign(total, f"{total} + {w.read(k, j, i)} * {factor}"))
    return w.nest([i, j], w.let(total, w.number(0)), taps, w.assign(w.written(j, i), total))


def arithmetic(w: Writer) -> str:
    return w.pick(hoisted, hoisted, hoisted, contraction, contraction, contraction, update, ramp, ramp)(w)

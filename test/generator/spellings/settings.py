"""The language, the flags and the families of kernels that go with each batch of seeds."""

import platform
import random
from collections.abc import Callable
from dataclasses import dataclass, replace

from .arithmetic import arithmetic
from .branches import branches
from .fortran import array_syntax
from .local_arrays import local_arrays
from .repetitions import cycles, second_main
from .writer import Writer

BATCH = 20
Family = Callable[[Writer], str]
IS_X86 = platform.machine() == "x86_64"
NATIVE = ("-march=native",) * IS_X86
HASWELL = ("-march=haswell",) * IS_X86
FMA = ("-mavx2", "-mfma") * IS_X86
FAST, OFF = "-ffp-contract=fast", "-ffp-contract=off"


@dataclass(frozen=True)
class Setting:
    suffix: str
    families: tuple[Family, ...]
    flags: tuple[str, ...] = ()
    forced: str = ""

    @property
    def has_lto(self) -> bool:
        return any(flag.startswith("-flto") for flag in self.flags)


CONTROL = (branches, cycles, cycles, second_main)
FORTRAN = (arithmetic, arithmetic, local_arrays, array_syntax)
# Their number is odd, so that each meets both of two LLVM versions.
SETTINGS = [
    Setting("c", (local_arrays,)),
    Setting("c", CONTROL),
    Setting("c", (arithmetic,), (FAST, *FMA)),
    Setting("f90", FORTRAN, HASWELL),
    Setting("c", (arithmetic, arithmetic, second_main, cycles), ("-flto",)),
    Setting("cpp", (local_arrays, local_arrays, branches), NATIVE),
    Setting("c", (arithmetic,), (FAST,)),
    Setting("c", CONTROL, NATIVE),
    Setting("c", (arithmetic,), FMA),
    Setting("f90", FORTRAN),
    Setting("c", (local_arrays, branches, cycles, arithmetic), (OFF, *NATIVE)),
    Setting("c", (arithmetic,), ("-flto=thin",)),
    Setting("c", (arithmetic, local_arrays, branches), (FAST, *NATIVE)),
    Setting("cpp", (local_arrays, local_arrays, cycles, arithmetic)),
    Setting("f90", FORTRAN, NATIVE),
    Setting("c", (arithmetic,)),
    Setting("c", (local_arrays, branches), HASWELL),
]


def setting_for(seed: int) -> Setting:
    batch = seed // BATCH
    dice, setting = random.Random(batch), SETTINGS[batch % len(SETTINGS)]
    flags = [dice.choice(["-O2", "-O2", "-O3"]), *setting.flags]
    if setting.has_lto:
        flags += dice.choice([(), (), (), (FAST,), (FAST, *FMA)]) if batch >= len(SETTINGS) else ()
    forced = dice.choice(["schedule=always", "schedule=always", "linearize=always;hints=always"])
    return replace(setting, flags=tuple(flags), forced=forced)

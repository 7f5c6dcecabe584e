"""Numbers, names and types as the Rust text that the generator reads."""

import math
from fractions import Fraction
from typing import NamedTuple

from ._errors import KernelError

_KEYWORDS = """abstract become box const crate do dyn enum extern false final fn gen impl let loop macro match
    mod move mut override priv pub ref self Self static struct super trait true type typeof unsafe unsized use
    virtual where"""

# What a number may be a simple multiple of.
_UNITS = [
    ("", 1.0),
    (" * PI", math.pi),
    (" / PI", 1 / math.pi),
    (" * PI * PI", math.pi**2),
    (" / (PI * PI)", math.pi**-2),
    (" * PI.sqrt()", math.sqrt(math.pi)),
    (" / PI.sqrt()", 1 / math.sqrt(math.pi)),
]


class Kind(NamedTuple):
    """The type of a number, or of an array of them."""

    shape: tuple[int, ...] = ()
    is_complex: bool = False

    def rust(self) -> str:
        text = "Complex64" if self.is_complex else "f64"
        for length in reversed(self.shape):
            text = f"[{text}; {length}]"
        return text


class Place(NamedTuple):
    """A line of the user's code."""

    file: str
    line: int
    function: str


class Source(NamedTuple):
    """A kernel's text, with the user's line for each of its own."""

    text: str
    places: tuple[Place, ...]


def identifier(name: str) -> str:
    if name in ("_", "self", "Self", "crate", "super") or not name.isidentifier():
        raise KernelError(f"`{name}` cannot name a value in a kernel; choose another name")
    return f"r#{name}" if name in _KEYWORDS.split() else name


def literal(value: complex) -> str:
    """A number's text. The algebra is exact, so 1/3, 4π and √3 are written as such and not as decimals."""
    if isinstance(value, complex):
        return f"Complex64::new({literal(value.real)}, {literal(value.imag)})"
    x = float(value)
    if math.isnan(x):
        raise KernelError(
            "the kernel uses NaN, or has written into an array of floats; make such an array with dtype=object"
        )
    if math.isinf(x):
        raise KernelError(
            f"the kernel uses the number {x}; give a finite value, or leave the case out: "
            "a source adds nothing where the kernel is not finite at r = 0"
        )
    if float(f"{x:.12g}") != x:
        for suffix, unit in _UNITS:
            if text := _fraction(x / unit):
                return f"({text}{suffix})"
        if abs(x) < 1e3 and (text := _fraction(x * x)):
            return f"({'-' if x < 0 else ''}({text}).sqrt())"
    return f"({x!r}_f64)"


def _fraction(x: float) -> str | None:
    """A short fraction that is within round-off of x, if there is one."""
    near = Fraction(x).limit_denominator(10_000) if abs(x) < 1e4 else Fraction(0)
    if near == 0 or abs(near - Fraction(x)) > 3 * math.ulp(x):
        return None
    return f"{near.numerator}.0_f64 / {near.denominator}.0"

"""NumPy's and SciPy's functions of single numbers, as Rust expressions."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from ._errors import KernelError
from ._rust import literal

Domain: TypeAlias = Literal["real", "complex", "condition"]


class Term(NamedTuple):
    """An expression that can stand anywhere. `number` is its value, if that is known."""

    code: str
    domain: Domain = "real"
    number: complex | None = None


def constant(value: complex) -> Term:
    if isinstance(value, bool):
        return Term(str(value).lower(), "condition", value)
    return Term(literal(value), "complex" if isinstance(value, complex) else "real", value)


def as_number(x: Term) -> Term:
    """A condition counts as 0 or 1."""
    if x.domain != "condition":
        return x
    return (
        Term(f"(if {x.code} {{ 1.0_f64 }} else {{ 0.0_f64 }})")
        if x.number is None
        else constant(x.number * 1.0)
    )


def as_complex(x: Term) -> Term:
    return x if x.domain == "complex" else Term(f"Complex64::from({as_number(x).code})", "complex")


def where(condition: Term, yes: Term, no: Term) -> Term:
    if condition.domain != "condition":
        raise KernelError("the first argument of np.where must be a comparison, as in np.where(d < a, x, y)")
    if condition.number is not None:
        return yes if condition.number else no
    convert = as_complex if "complex" in (yes.domain, no.domain) else as_number
    yes, no = convert(yes), convert(no)
    return Term(f"(if {condition.code} {{ {yes.code} }} else {{ {no.code} }})", yes.domain)


def _formula(template: str, takes_complex: bool = True, gives: Domain | None = None) -> Callable[..., Term]:
    def apply(*arguments: Term) -> Term:
        is_complex = any(x.domain == "complex" for x in arguments)
        if is_complex and not takes_complex:
            raise KernelError(
                "this takes real numbers only; use `.real`, `.imag` or `abs` of the complex one"
            )
        code = template.format(*(as_number(x).code for x in arguments))
        return Term(f"({code})", gives or ("complex" if is_complex else "real"))

    return apply


def _by_domain(real: str, complex_: str, gives: Domain | None = "real") -> Callable[[Term], Term]:
    return lambda x: _formula(complex_ if x.domain == "complex" else real, gives=gives)(x)


def _logic(template: str) -> Callable[..., Term]:
    def apply(*arguments: Term) -> Term:
        if any(x.domain != "condition" for x in arguments):
            raise KernelError("&, | and ~ join comparisons, each in brackets: (a < d) & (d < b)")
        return Term(f"({template.format(*(x.code for x in arguments))})", "condition")

    return apply


def _add(x: Term, y: Term) -> Term:
    if x.domain == y.domain == "condition":
        raise KernelError(
            "NumPy adds two comparisons as `or`, but counts them in a sum; write `|`, or multiply each by 1.0"
        )
    return _formula("{} + {}")(x, y)


def _multiply(x: Term, y: Term) -> Term:
    return (_logic("{} && {}") if x.domain == y.domain == "condition" else _formula("{} * {}"))(x, y)


def _power(base: Term, exponent: Term) -> Term:
    base, exponent = as_number(base), as_number(exponent)
    if exponent.domain == "complex":
        return Term(f"{as_complex(base).code}.powc({exponent.code})", "complex")
    count = exponent.number
    if count is not None and count.real == int(count.real) and abs(count) < 2**31:
        return Term(f"{base.code}.powi({int(count.real)})", base.domain)
    return Term(f"{base.code}.powf({exponent.code})", base.domain)


def _bessel(
    stem: str, halves: tuple[str, str], sign: str, gives: Domain | None
) -> Callable[[Term, Term], Term]:
    """A function by the recurrence f(n + 1) = 2n f(n) / z ± f(n − 1).

    It starts from the orders 0 and 1, or from −1/2 and 1/2, which are `halves` times sqrt(π / 2z).
    """

    def apply(order: Term, z: Term) -> Term:
        if order.number is None or 2 * order.number not in range(17):
            raise KernelError(
                "the order of a Bessel or Hankel function must be a multiple of 1/2 from 0 to 8, and no parameter"
            )
        whole, half = divmod(int(2 * order.number.real), 2)
        known = list(halves) if half else [f"{stem}{n}({{0}})" for n in (0, 1)]
        for n in range(1, whole + half):
            known.append(f"({2 * n - half}.0 * {known[n]} / {{0}} {sign} {known[n - 1]})")
        root = f" * {literal(math.pi / 2)}.sqrt() / {{0}}.sqrt()" if half else ""
        return _formula(known[whole + half] + root, gives=gives)(z)

    return apply


_ANY = {"sqrt": "sqrt", "exp": "exp", "log": "ln", "sin": "sin", "cos": "cos", "tan": "tan"}
_ANY |= {"sinh": "sinh", "cosh": "cosh", "tanh": "tanh"}
_REAL = {
    "cbrt": "cbrt",
    "exp2": "exp2",
    "expm1": "exp_m1",
    "log1p": "ln_1p",
    "log2": "log2",
    "log10": "log10",
}
_REAL |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_REAL |= {"radians": "to_radians", "deg2rad": "to_radians", "degrees": "to_degrees", "rad2deg": "to_degrees"}
_REAL |= {"fabs": "abs"}
_PAIRS = {
    "arctan2": "atan2",
    "hypot": "hypot",
    "minimum": "min",
    "fmin": "min",
    "maximum": "max",
    "fmax": "max",
}
_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_COMPARISONS |= {"not_equal": "!="}
_DECAY, _WAVE = "(-{0}).exp()", f"(({literal(1j)} * {{0}}).exp() * {literal(2 / math.pi)})"

# By the name of the ufunc.
OPERATIONS: dict[str, Callable[..., Term]] = {
    "add": _add,
    "subtract": _formula("{} - {}"),
    "multiply": _multiply,
    "divide": _formula("{} / {}"),
    "negative": _formula("-{}"),
    "positive": _formula("{}"),
    "reciprocal": _formula("1.0 / {}"),
    "square": _formula("{0} * {0}"),
    "power": _power,
    "float_power": _power,
    "absolute": _by_domain("{}.abs()", "{}.norm()"),
    "conjugate": _by_domain("{}", "{}.conj()", gives=None),
    "real": _by_domain("{}", "{}.re"),
    "imag": _by_domain("0.0_f64", "{}.im"),
    "angle": _by_domain("Complex64::from({}).arg()", "{}.arg()"),
    "sign": _formula("if {0} > 0.0 {{ 1.0_f64 }} else if {0} < 0.0 {{ -1.0 }} else {{ 0.0 }}", False),
    "heaviside": _formula("if {0} > 0.0 {{ 1.0_f64 }} else if {0} < 0.0 {{ 0.0 }} else {{ {1} }}", False),
    "clip": _formula("{}.max({}).min({})", False),
    "where": where,
    **{name: _formula(f"{{}}.{method}()") for name, method in _ANY.items()},
    **{name: _formula(f"{{}}.{method}()", False) for name, method in _REAL.items()},
    **{name: _formula(f"{{}}.{method}({{}})", False) for name, method in _PAIRS.items()},
    **{name: _formula(f"{{}} {sign} {{}}", False, "condition") for name, sign in _COMPARISONS.items()},
    **dict.fromkeys(["logical_and", "bitwise_and"], _logic("{} && {}")),
    **dict.fromkeys(["logical_or", "bitwise_or"], _logic("{} || {}")),
    **dict.fromkeys(["logical_not", "invert"], _logic("!{}")),
    "erf": _formula("erf({})", False),
    "erfc": _formula("erfc({})", False),
    "k0": _formula("bessel_k0({})", False),
    "k1": _formula("bessel_k1({})", False),
    "xlogy": _formula("{} * {}.ln()"),
    **dict.fromkeys(["kv", "kn"], _bessel("bessel_k", (_DECAY, _DECAY), "+", None)),
    "hankel1": _bessel("hankel_h", (_WAVE, f"({literal(-1j)} * {_WAVE})"), "-", "complex"),
}

"""What the generator found for a kernel, as text and typeset."""

import re
from dataclasses import dataclass

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SIGNS = {"−": "-", "∂": r"\partial ", "Δ": r"\Delta ", "π": r"\pi ", "φ": r"\varphi ", "κ": r"\kappa "}
_SIGNS |= {"√": r"\surd ", "·": r"\cdot ", "×": r"\times ", "∇": r"\nabla ", "…": r"\dots ", " ": r"\,"}
_GREEK = "alpha beta gamma delta epsilon eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega"
_FUNCTIONS = "exp ln sin cos tan sinh cosh tanh"
_TOKEN = re.compile(r"∂[xyz]|[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+|[₀₁₂₃₄₅₆₇₈₉]+|(?:\[\d+\])+|[A-Za-z_][A-Za-z0-9_]*|.")
# A label, a formula with an equals sign, and then perhaps prose.
_LINE = re.compile(
    r"(?P<label>(?:[A-Za-z ]+: )?)(?P<formula>\S+(?: \S+){0,40}? = .*?)(?P<prose>, [a-z]{2,} .*)?"
)


@dataclass(frozen=True, repr=False)
class Derivation:
    """A kernel's PDEs, base kernels, operators and plan. Print it, or show it in a notebook."""

    text: str
    fmm_count: int
    """How many scalar FMMs one evaluation takes. They share the tree and the near field."""

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        rows = map(_row, self.text.strip().splitlines())
        return "$$\\begin{array}{l}\n" + " \\\\\n".join(rows) + "\n\\end{array}$$"


def _row(line: str) -> str:
    indent, parts = r"\quad " * ((len(line) - len(line.lstrip())) // 2), _LINE.fullmatch(line.strip())
    if parts is None or re.search(r"\b[a-z]{2,} [a-z]{2,} [a-z]{2,}\b", parts["formula"].split(" = ")[0]):
        return indent + _prose(line.strip())
    return indent + _prose(parts["label"]) + _formula(parts["formula"]) + _prose(parts["prose"] or "")


def _prose(text: str) -> str:
    """Words are set as text, and any other signs among them as in a formula."""
    pieces = re.split(r"([A-Za-z0-9 .,;:()'/|=+<>-]+)", text)
    return "".join(rf"\text{{{own}}}" if at % 2 else _formula(own) for at, own in enumerate(pieces))


def _formula(text: str) -> str:
    return "".join(map(_token, _TOKEN.findall(re.sub(r" ([=+−]) ", r"\1", text))))


def _token(token: str) -> str:
    if token[0] == "∂" and len(token) == 2:
        return rf"\partial_{token[1]} "
    if token != token.translate(_RAISED):
        return f"^{{{token.translate(_RAISED)}}}"
    if token != token.translate(_LOWERED) or token[0] == "[":
        return f"{{}}_{{{re.sub(r'[][]', '', token.translate(_LOWERED))}}}"
    if token in _GREEK.split() or token in _FUNCTIONS.split():
        return f"\\{token} "
    escaped = re.sub(r"([_#$%&{}])", r"\\\1", token)
    return rf"\mathrm{{{escaped}}}" if len(token) > 1 else _SIGNS.get(token, escaped)

"""Equations and outputs, from Python's syntax to the attribute's."""

import ast
import math
import re
from collections.abc import Collection, Mapping, Sequence

from ._errors import KernelError
from ._rust import identifier, literal

_OPERATORS = ("dx", "dy", "dz", "laplacian", "grad", "div", "curl", "dot", "cross", "norm")
_METHODS = {name: name for name in ("sqrt", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "conj")}
_METHODS |= {"log": "ln", "ln": "ln"}
_SIGNS: dict[type[ast.AST], str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_RANKS = ("scalar", "vector", "matrix")


class Equations:
    """Translates texts, and notes the names in them."""

    def __init__(self, known: Collection[str]) -> None:
        self._known = known
        # The others, in the order in which they were met, and those of them that were used as arrays.
        self.names: dict[str, None] = {}
        self.arrays: set[str] = set()

    def options(
        self,
        pde: str | Sequence[str] | None,
        outputs: str | Sequence[str] | None,
        words: Mapping[str, str | None],
    ) -> list[str]:
        """Those of the attribute that both forms of kernel have. `words` are options with one word as a value."""
        options = [f"{name} = {identifier(word)}" for name, word in words.items() if word is not None]
        options += [f"pde = [{self._all(pde)}]"] if pde is not None else []
        return options + ([f"outputs({self._all(outputs)})"] if outputs is not None else [])

    def _all(self, texts: str | Sequence[str]) -> str:
        return ", ".join(map(self._text, [texts] if isinstance(texts, str) else texts))

    def _text(self, text: str) -> str:
        try:
            return self._node(ast.parse(" ".join(text.split()), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, AttributeError, OverflowError):
            advice = 'write one Python expression, such as "laplacian(u) - k**2 * u == -f" or "grad(u)"'
            if isinstance(text, str) and re.search(r"\blambda\b", text):
                advice = "`lambda` is a keyword of Python, so call it `lam`"
            raise KernelError(f"cannot read {text!r:.200}; {advice}") from None

    def _node(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                return literal(value)
            case ast.Attribute(value=ast.Name(id="np" | "numpy" | "math"), attr="pi"):
                return literal(math.pi)
            case ast.Name(id="pi") if "pi" not in self._known:
                return literal(math.pi)
            case ast.Name(id=name):
                if name not in self._known:
                    self.names[name] = None
                return identifier(name)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return f"({'-' if isinstance(sign, ast.USub) else ''}{self._node(operand)})"
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int(count))):
                return f"{self._node(left)}.powi({count})"
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return f"{self._node(left)}.powf({self._node(right)})"
            case ast.BinOp(left=left, op=ast.MatMult(), right=right):
                return f"dot({self._array(left)}, {self._array(right)})"
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SIGNS:
                # Brackets only where they are needed, since their depth is limited.
                first = self._node(left)
                is_loose = isinstance(left, ast.BinOp) and isinstance(left.op, ast.Add | ast.Sub)
                first = first[1:-1] if is_loose and isinstance(op, ast.Add | ast.Sub) else first
                return f"({first} {_SIGNS[type(op)]} {self._node(right)})"
            case ast.BinOp(op=ast.BitXor()):
                raise KernelError("`^` is not a power in Python; write `**`")
            case ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]):
                sides = (
                    "0" if getattr(own, "value", None) == 0 else self._node(own) for own in (left, right)
                )
                return " == ".join(sides)
            case ast.List(elts=items):
                return f"[{', '.join(map(self._node, items))}]"
            case ast.Subscript(value=value, slice=ast.Constant(value=int(at))):
                return f"{self._array(value)}[{at}]"
            case ast.Subscript(value=value, slice=ast.Tuple(elts=[row, column])):
                return self._node(ast.Subscript(ast.Subscript(value, row, ast.Load()), column, ast.Load()))
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=arguments, keywords=[]):
                if name in _OPERATORS:
                    return f"{name}({', '.join(map(self._array, arguments))})"
                if name in _METHODS and len(arguments) == 1:
                    return f"{self._node(arguments[0])}.{_METHODS[name]}()"
        known = ", ".join([*_OPERATORS, *_METHODS])
        raise KernelError(f"cannot use `{ast.unparse(node)}` in an equation; write + - * / ** == and {known}")

    def _array(self, node: ast.expr) -> str:
        if isinstance(node, ast.Name):
            self.arrays.add(node.id)
        return self._node(node)


def fields(option: str, declared: Mapping[str, str]) -> str:
    """An option such as `unknowns(u: vector, p: scalar)`."""
    if not isinstance(declared, Mapping) or any(rank not in _RANKS for rank in declared.values()):
        raise KernelError(f'`{option}` gives each name one of {_RANKS}, as in {{"u": "vector"}}')
    return f"{option}({', '.join(f'{identifier(name)}: {rank}' for name, rank in declared.items())})"

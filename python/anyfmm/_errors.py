"""The package's exceptions."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._solvers import Solution


class Error(ValueError):
    """Bad points, inputs, parameters or options, or a tolerance that cannot be met."""


class KernelError(Error, TypeError):
    """A kernel that cannot be traced or derived. The message has the user's line, and the fix."""


class SolveError(Error):
    """A solver has not met its tolerance."""

    best: "Solution"
    """The strengths with the least residual."""


class ToleranceWarning(RuntimeWarning):
    """The sums cancel so nearly that round-off keeps them from the tolerance."""


class TextError(Exception):
    """The generator's refusal of Rust text: a message, and perhaps a line."""


class IterateError(Exception):
    """A solver's failure: a message, and its best strengths with their residual and history."""


class NeedsShape(KernelError):
    """A parameter is used as an array, so the kernel is traced once its value is given."""

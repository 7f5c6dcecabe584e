"""What cannot be traced or derived is an error at the user's line, with the fix."""

import inspect
import math
import traceback

import anyfmm
import numpy as np
import pytest
import scipy.special


def with_if(r):
    d = np.linalg.norm(r)
    if d < 1:  # np.where
        return 1.0
    return 1 / d


def with_max(r):
    return 1 / max(np.linalg.norm(r), 0.1)  # np.maximum


def with_math(r):
    return math.exp(-r @ r)  # NumPy's functions in place of `math`


def with_floats(r):
    g = np.zeros(3)
    g[0] = 1 / np.linalg.norm(r)  # dtype=object
    return g


def with_a_count(r, n):
    return sum(r[0] ** k for k in range(n))  # whole number


def with_gamma(r):
    return scipy.special.gamma(r @ r)  # `gamma` cannot be traced


def with_a_branch_on_a_coordinate(r):
    d = np.linalg.norm(r)
    inverse = np.where(r[0] < 0, 1 / d, 2 / d)  # compares the distance with a bound
    return 2 * inverse


def with_a_mask(r):
    r[r < 0] = 0  # np.where
    return r


def with_a_guard_for_nan(r):
    return np.nan_to_num(np.sin(r @ r) / (r @ r), nan=1)  # self_term="limit"


def with_a_guard_for_zero(r):
    return np.where(np.isclose(r @ r, 0), 0, 1 / (r @ r))  # np.linalg.norm(r) == 0


def with_a_sum_of_comparisons(r):
    return (r @ r < 1) + (r @ r < 2)  # write `|`


def with_degrees(r):
    return np.angle(r[0] + 1j * r[1], deg=True)  # np.angle takes no `deg=`


def with_a_test_of_types(r, width):  # something else for symbols
    return np.exp(-r @ r / (width**2 if np.isscalar(width) else width))


def with_a_caught_error(r):  # something else for symbols
    try:
        return math.exp(-r @ r)
    except ValueError:
        return 1 / (r @ r)


def with_a_default_of_none(r, eps=None):  # must be a number or an array
    return 1 / (r @ r + (eps or 0))


def with_a_buffer(r):  # dtype=object
    buffer = np.zeros(3)
    np.divide(r, r @ r, out=buffer)
    return buffer


def with_infinity(r):
    return np.where(r @ r > 0, 1 / (r @ r), np.inf)  # finite value


def without_a_result(r):  # return a number
    np.exp(r)


def with_the_real_part_of_objects(r):  # np.stack
    return np.array([np.exp(1j * r[0]), r[1]]).real


@pytest.mark.parametrize(
    "function", [own for name, own in dict(globals()).items() if name.startswith("with")]
)
def test_the_error_is_at_the_line_with_the_comment_and_says_what_that_does(function):
    lines, first = inspect.getsourcelines(function)
    ((number, fix),) = [
        (first + at, line.split("# ")[1].strip()) for at, line in enumerate(lines) if "#" in line
    ]
    with pytest.raises(anyfmm.KernelError) as caught:
        anyfmm.kernel(dim=3)(function)
    assert str(caught.value).startswith(f"{__file__}:{number}: ") and fix in str(caught.value)
    last = traceback.extract_tb(caught.value.__traceback__)[-1]
    assert (last.filename, last.lineno) == (__file__, number)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dim": 4}, "`dim` must be 1, 2 or 3"),
        ({"dim": 3, "source": {"w": 3}}, "`w` must be an argument"),
        ({"dim": 3, "source": {"q": "tensor"}}, "`q` has the shape 'tensor'"),
        ({"dim": 3, "source": {"q": 10**9}}, "up to 128 numbers"),
        ({"dim": 3, "source": {"q": ()}}, "polynomial"),
        ({"dim": 3, "image": {"q": 3}}, "the axis that is mirrored"),
        ({"dim": 3, "pde": "laplacian(u) = 0"}, "cannot read"),
        ({"dim": 3, "pde": "laplacian(u) == u"}, "does not satisfy this equation"),
        ({"dim": 3, "outputs": ["hessian(u)"]}, "cannot use `hessian"),
        ({"dim": 3, "outputs": ["-" * 10_000 + "u"]}, "cannot read"),
        ({"dim": 3, "pde": "laplacian(u) == lambda * u"}, "call it `lam`"),
        ({"dim": 3, "pde": "laplacian(u) == q^2 * u"}, r"write `\*\*`"),
        ({"dim": 3, "plan": "quick"}, "plan = weighted"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(anyfmm.KernelError, match=message):
        anyfmm.kernel(**options)(lambda r, q: np.exp(q) / np.linalg.norm(r))


def test_a_system_without_a_solution():
    with pytest.raises(anyfmm.KernelError, match="undetermined"):
        anyfmm.system(dim=3, unknowns={"u": "vector"}, sources={"f": "scalar"}, pde="div(u) == f")


def test_a_kernel_without_end_is_refused():
    def endless(r):
        x = r[0]
        while True:
            x = np.sin(x)

    with pytest.raises(anyfmm.KernelError, match="more than 50000 operations"):
        anyfmm.kernel(dim=1)(endless)


def test_bad_parameters():
    kernel = anyfmm.kernel(dim=1)(lambda r, a: r @ r / a)
    for call, message in [
        (lambda: kernel(b=1), r"no parameter `b` \(it has a\)"),
        (lambda: kernel(a=np.nan), "NaN"),
        (lambda: kernel(a="1"), "must hold numbers"),
        (lambda: anyfmm.Fmm(kernel, [0]), r"pass kernel\(a=..\)"),
        (lambda: anyfmm.Fmm(kernel(a=0), [0]), "division by zero"),
        (lambda: anyfmm.kernels.yukawa3d(k=1j), "takes real numbers"),
    ]:
        with pytest.raises(anyfmm.Error, match=message):
            call()
    with pytest.raises(TypeError, match=r"put @anyfmm\.kernel"):
        anyfmm.Fmm(np.exp, [0])

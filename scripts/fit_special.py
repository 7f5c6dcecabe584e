#!/usr/bin/env python3
"""Fits the approximations of the vectorised functions in fmm-runtime/src/math.

    python3 scripts/fit_special.py | rustfmt > fmm-runtime/src/math/coefficients.rs

Needs mpmath. Each fit is weighted least squares at Chebyshev points. Sanathanan and Koerner's
iteration makes the rational problem linear, and Lawson's reweighting moves it towards the minimax
solution. The degrees are the lowest that meet TOLERANCE.
"""

import mpmath as mp

mp.mp.dps = 80
TOLERANCE = 1e-16  # before the coefficients are rounded to f64
POINTS = 96
ITERATIONS = 10


def horner(coefficients, t):
    return mp.polyval(coefficients[::-1], t)


def solve(rows, right):
    """Least squares by the normal equations, which the working precision can afford."""
    columns = list(zip(*rows))
    norms = [mp.norm(column) for column in columns]
    columns = [[v / norm for v in column] for column, norm in zip(columns, norms)]
    gram = mp.matrix([[mp.fdot(a, b) for b in columns] for a in columns])
    scaled = mp.lu_solve(gram, mp.matrix([mp.fdot(a, right) for a in columns]))
    return [v / norm for v, norm in zip(scaled, norms)]


def fit_degrees(samples, count, top, bottom, first):
    """Fits `count` numerators of degree `top` over one denominator 1 + ... of degree `bottom`.

    A sample is (t, which numerator, value, the size that its error is relative to). `first`, if
    given, fixes the numerators' constant term. Returns the largest error and the polynomials.
    """
    fixed = [] if first is None else [mp.mpf(first)]
    powers = range(len(fixed), top + 1)
    weights = [mp.mpf(1)] * len(samples)
    denominator = [mp.mpf(1)]
    best = (mp.inf, None, None)
    for iteration in range(ITERATIONS):
        rows, right = [], []
        for (t, which, value, size), weight in zip(samples, weights):
            w = mp.sqrt(weight) / (size * horner(denominator, t))
            row = [w * t**k * (j == which) for j in range(count) for k in powers]
            rows.append(row + [-w * value * t**k for k in range(1, bottom + 1)])
            right.append(w * (value - sum(fixed)))
        found, n = solve(rows, right), len(powers)
        numerators = [fixed + found[j * n : (j + 1) * n] for j in range(count)]
        denominator = [mp.mpf(1)] + found[count * n :]
        errors = [
            abs((horner(numerators[which], t) / horner(denominator, t) - value) / size)
            for t, which, value, size in samples
        ]
        if max(errors) < best[0]:
            best = (max(errors), numerators, denominator)
        if iteration >= 3:
            if best[0] > 10 * TOLERANCE:
                break
            weights = [w * e / max(errors) for w, e in zip(weights, errors)]
    return best


def fit(name, doc, samples, degree, excess=None, first=None):
    """Prints the first fit from `degree` upwards that meets the tolerance.

    It is a polynomial, or with `excess` a ratio whose denominator's degree is that much higher.
    """
    count = 1 + max(sample[1] for sample in samples)
    while True:
        bottom = 0 if excess is None else degree + excess
        error, numerators, denominator = fit_degrees(samples, count, degree, bottom, first)
        if error < TOLERANCE:
            break
        degree += 1
    print(f"\n/// {doc}\n/// Error of the fit: {float(error):.0e}.")
    if excess is None:
        print(f"pub const {name}: [f64; {degree + 1}] = {floats(numerators[0])};")
        return
    assert min(denominator) > 0, "the denominator must have no positive root"
    rows = [floats(p) for p in numerators + [denominator]]
    if excess == 0:
        print(f"pub const {name}: [[f64; {degree + 1}]; {count + 1}] = [{', '.join(rows)}];")
    else:
        print(f"pub const {name}: ([f64; {degree + 1}], [f64; {bottom + 1}]) = ({', '.join(rows)});")


def floats(values):
    return "[" + ", ".join(repr(float(v)) for v in values) + "]"


def chebyshev(low, high):
    low, high = mp.mpf(low), mp.mpf(high)
    return [low + (high - low) * mp.sinpi((k + 0.5) / (2 * POINTS)) ** 2 for k in range(POINTS)]


def sample(function, points, size=None):
    """Samples of one function, with errors relative to `size` or else to the function."""
    values = [function(t) for t in points]
    return [(t, 0, v, abs(size(t) if size else v)) for t, v in zip(points, values)]


def in_square(function, high, size=None, centre=0):
    """Samples of a function of x on [0, high], in the variable x^2 - centre."""
    return sample(
        lambda t: function(mp.sqrt(t + centre)),
        chebyshev(-centre, high**2 - centre),
        size and (lambda t: size(mp.sqrt(t + centre))),
    )


def split(name, doc, value, bits, parts):
    """Prints `value` as a sum whose terms, but for the last, have `bits` significant bits."""
    terms = []
    for _ in range(parts - 1):
        unit = mp.mpf(2) ** (mp.floor(mp.log(value, 2)) + 1 - bits)
        terms.append(mp.floor(value / unit) * unit)
        value -= terms[-1]
    print(f"\n/// {doc} as a sum of positive terms; all but the last have {bits} significant bits.")
    print(f"pub const {name}: [f64; {parts}] = {floats(terms + [value])};")


def elementary():
    split("LN_2_PARTS", "`ln 2`", mp.log(2), 40, 2)
    split("HALF_PI_PARTS", "`π/2`", mp.pi / 2, 33, 3)
    samples = sample(lambda r: mp.expm1(r) / r, chebyshev(-0.3467, 0.3467))
    fit("EXP", "`(exp(r) - 1) / r` for `|r| ≤ 0.3467`.", samples, 9, first=1)
    samples = in_square(lambda s: 2 * mp.atanh(s) / s, 0.1716)
    fit("LN", "`ln((1 + s) / (1 - s)) / s` in `s²`, for `|s| ≤ 0.1716`.", samples, 6, first=2)
    samples = in_square(mp.sinc, 0.7854)
    fit("SIN", "`sin(r) / r` in `r²`, for `|r| ≤ π/4`.", samples, 5, first=1)
    samples = in_square(mp.cos, 0.7854)
    fit("COS", "`cos(r)` in `r²`, for `|r| ≤ π/4`.", samples, 6, first=1)
    samples = in_square(lambda t: mp.atan(t) / t, 0.4143)
    fit("ATAN", "`atan(t) / t` in `t²`, for `|t| ≤ tan(π/8)`.", samples, 9, first=1)


def error_function():
    samples = in_square(lambda x: mp.erf(x) / x, 1)
    fit("ERF", "`erf(x) / x` in `x²`, for `|x| ≤ 1`.", samples, 10)
    points = [3 / u - 3 for u in chebyshev(3 / 31, 1)]
    samples = sample(lambda x: mp.erfc(x) * mp.exp(x * x), points)
    doc = "Numerator and denominator of `exp(x²) erfc(x)`, for `0 ≤ x ≤ 28`."
    fit("ERFC", doc, samples, 8, excess=1, first=1)


def modified_bessel():
    i, k, ln = mp.besseli, mp.besselk, mp.log
    for name, formula, function in [
        ("I0", "I0(x)", lambda x: i(0, x)),
        ("K0_NEAR", "K0(x) + ln(x) I0(x)", lambda x: k(0, x) + ln(x) * i(0, x)),
        ("I1", "I1(x) / x", lambda x: i(1, x) / x),
        ("K1_NEAR", "(K1(x) - ln(x) I1(x) - 1/x) / x", lambda x: (k(1, x) - ln(x) * i(1, x) - 1 / x) / x),
    ]:
        fit(name, f"`{formula}` in `x²`, for `x ≤ 1`.", in_square(function, 1), 6)
    points = [1 / u for u in chebyshev(1 / 750, 1)]
    for n in (0, 1):
        samples = sample(lambda x: k(n, x) * mp.exp(x) * mp.sqrt(x), points)
        doc = f"Numerator and denominator of `sqrt(x) exp(x) K{n}(x)`, for `1 ≤ x ≤ 750`."
        fit(f"K{n}_FAR", doc, samples, 7, excess=0)


def hankel():
    j, y = mp.besselj, mp.bessely

    def regular(n, x):
        return (y(n, x) - 2 / mp.pi * (mp.log(x) * j(n, x) - n / x)) / x**n

    for name, formula, function, size in [
        ("J0", "J0(x)", lambda x: j(0, x), 0.4),
        ("Y0_NEAR", "Y0(x) - (2/π) ln(x) J0(x)", lambda x: regular(0, x), 0.4),
        ("J1", "J1(x) / x", lambda x: j(1, x) / x, 0.1),
        ("Y1_NEAR", "(Y1(x) - (2/π) (ln(x) J1(x) - 1/x)) / x", lambda x: regular(1, x), 0.1),
    ]:
        samples = in_square(function, 4, size=lambda x: size, centre=8)
        fit(name, f"`{formula}` in `x² - 8`, for `x ≤ 4`.", samples, 10)
    for n in (0, 1):
        samples = []
        for u in chebyshev(0, 1 / 4):
            x = 1 / u
            value = mp.hankel1(n, x) * mp.sqrt(x) * mp.expj(-x) * 1j**n / (1 - 1j)
            samples += [(u * u, 0, value.real, abs(value)), (u * u, 1, value.imag * x, abs(value) * x)]
        doc = (
            f"`[P, Q, D]` in `1/x²`, for `x ≥ 4`, such that\n"
            f"/// `H{n}(x) = ({'-1' if n else '1'} - i) exp(ix) (P + iQ/x) / (D sqrt(x))`."
        )
        fit(f"H{n}_FAR", doc, samples, 5, excess=0)


if __name__ == "__main__":
    print("//! Polynomial coefficients, the constant term first. Written by `scripts/fit_special.py`.")
    print('\n#![allow(clippy::approx_constant, reason = "fitted values may lie near named constants")]')
    elementary()
    error_function()
    modified_bessel()
    hankel()

"""Times kernels from Python beside the ready-made ones and beside fmm3dpy, on one thread, and prints Markdown."""

import os
import time
from collections.abc import Callable
from functools import partial

os.environ["RAYON_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import anyfmm
import fmm3dpy
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64 | np.complex128]
COUNT, CHECKED, ROUNDS = 200_000, 2000, 7


def laplace(r: Array) -> object:
    return 1 / (4 * np.pi * np.linalg.norm(r))


def yukawa(r: Array, k: float = 2.0) -> object:
    return np.exp(-k * np.linalg.norm(r)) / (4 * np.pi * np.linalg.norm(r))


def stokeslet(r: Array, mu: float = 1.0) -> object:
    d = np.linalg.norm(r)
    return (np.eye(3) / d + np.outer(r, r) / d**3) / (8 * np.pi * mu)


def timed(call: Callable[[], object]) -> tuple[float, Array]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, np.asarray(result)


def error(found: Array, exact: Array) -> float:
    return float(np.linalg.norm(found[:CHECKED] - exact) / np.linalg.norm(exact))


def peer(points: Array, strengths: Array) -> Array:
    if strengths.ndim == 1:
        return np.asarray(fmm3dpy.lfmm3d(eps=1e-5, sources=points.T, charges=strengths, pg=1).pot)
    return np.asarray(fmm3dpy.stfmm3d(eps=1e-5, sources=points.T, stoklet=strengths.T, ifppreg=1).pot[0].T)


def main() -> None:
    random, table = np.random.default_rng(1), []
    points = random.random((COUNT, 3))
    print("| Kernel | Traced and derived, s | Ready-made, s | Your own, s | Ratio | First call, s | Errors |")
    print("|---" * 7 + "|")
    for function, ready, shape in [
        (laplace, anyfmm.kernels.laplace3d, ()),
        (yukawa, anyfmm.kernels.yukawa3d(k=2), ()),
        (stokeslet, anyfmm.kernels.stokeslet3d, (3,)),
    ]:
        start, name = time.perf_counter(), function.__name__
        own = anyfmm.kernel(dim=3)(function)
        derived, strengths = time.perf_counter() - start, random.random((COUNT, *shape)) - 0.5
        exact = np.asarray(anyfmm.direct(ready, points, strengths, targets=points[:CHECKED]))
        sums = [partial(anyfmm.evaluate, kernel, points, strengths) for kernel in (ready, own)]
        runs = [[timed(call) for call in sums] for _ in range(ROUNDS)]
        best = [min(run[side][0] for run in runs) for side in (0, 1)]
        errors = ", ".join(f"{error(result, exact):.1e}" for _, result in runs[0])
        ratio, first = best[1] / best[0], runs[0][1][0]
        print(
            f"| {name} | {derived:.3f} | {best[0]:.3f} | {best[1]:.3f} | {ratio:.2f} | {first:.3f} | {errors} |"
        )
        if function is not yukawa:
            seconds, result = timed(partial(peer, points, strengths))
            cells = [f"{seconds:.2f} ({error(result, exact):.1e})"]
            for call in sums:
                tol = 8 * error(result, exact)
                while error(timed(partial(call, tol=tol))[1], exact) > error(result, exact):
                    tol /= 2
                ours, found = min((timed(partial(call, tol=tol)) for _ in range(3)), key=lambda run: run[0])
                cells += [f"{ours:.3f} ({error(found, exact):.1e})", f"{seconds / ours:.0f}"]
            table.append(f"| {name} | {' | '.join(cells)} |")
    print(
        "\n| Kernel | fmm3dpy | Ready-made | Lead | Your own | Lead |\n" + "|---" * 6 + "|", *table, sep="\n"
    )


main()

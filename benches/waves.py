"""Times high frequencies on one thread, beside fmm3dpy too, and prints Markdown.

The arguments choose among the sections `peer`, `growth` and `sizes`. Each sum runs in a process of its own, whose
peak memory it reports.
"""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

os.environ["RAYON_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import anyfmm
import numpy as np
from numpy.typing import NDArray

COUNT, CHECKED, TOLERANCE = 200_000, 1000, 1e-6
# The half axes of the surface and of the curve, and the surface's area.
AXES, AREA = np.array([0.5, 0.45, 0.4]), 2.54


class Case(NamedTuple):
    shape: str
    wavelengths: float
    size: int = COUNT


class Figures(NamedTuple):
    seconds: float
    error: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} ({self.error:.0e}, {self.megabytes:.0f})"


def points_of(case: Case, random: np.random.Generator) -> NDArray[np.float64]:
    if case.shape == "volume":
        return random.random((case.size, 3))
    points = random.standard_normal((case.size, 2 if case.shape == "curve" else 3))
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True) * AXES[: points.shape[1]])


def run(case: Case, tol: float, is_peer: bool) -> Figures:
    random, k = np.random.default_rng(1), 2 * np.pi * case.wavelengths
    points, charges = points_of(case, random), (random.random((case.size, 2)) - 0.5) @ np.array([1, 1j])
    kernel = (anyfmm.kernels.helmholtz2d if case.shape == "curve" else anyfmm.kernels.helmholtz3d)(k=k)
    if is_peer:
        import fmm3dpy
    start = time.perf_counter()
    if is_peer:
        sums = fmm3dpy.hfmm3d(eps=tol, zk=k + 0j, sources=points.T, charges=charges, pg=1).pot
    else:
        sums = anyfmm.evaluate(kernel, points, charges, tol=tol)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    exact = np.asarray(anyfmm.direct(kernel, points, charges, targets=points[:CHECKED]))
    return Figures(seconds, float(np.linalg.norm(sums[:CHECKED] - exact) / np.linalg.norm(exact)), peak)


def measure(case: Case, tol: float = TOLERANCE, *, is_peer: bool = False, rounds: int = 2) -> Figures:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return min(pool.submit(run, case, tol, is_peer).result() for _ in range(rounds))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def peer() -> None:
    header("Points", "Wavelengths", "Ours at 1e-6", "fmm3dpy at 1e-6", "Ours at its error", "Lead")
    for case in [Case("surface", 24), Case("volume", 10), Case("volume", 20)]:
        theirs, tol = measure(case, is_peer=True, rounds=1), TOLERANCE
        plain = ours = measure(case)
        while ours.error > theirs.error:
            tol *= min(0.6, theirs.error / ours.error)
            ours = measure(case, tol)
        row(case.shape, case.wavelengths, plain, theirs, ours, f"{theirs.seconds / ours.seconds:.0f}")
    row("curve", 1000, measure(Case("curve", 1000)), "", "", "")


def growth() -> None:
    header("Points", "Wavelengths", "Seconds", "Nanoseconds over N log₂² N")
    for count in (100_000, 200_000, 500_000, 1_000_000, 2_000_000):
        case = Case("surface", float(np.sqrt(count / AREA)) / 10, count)
        found = measure(case)
        scaled = 1e9 * found.seconds / count / np.log2(count) ** 2
        row(f"{count:,}", f"{case.wavelengths:.0f}", found, f"{scaled:.0f}")


def sizes() -> None:
    header("Wavelengths", "Surface", "Volume")
    for wavelengths in (0.1, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50):
        row(wavelengths, *(measure(Case(shape, wavelengths)) for shape in ("surface", "volume")))


if __name__ == "__main__":
    for section in (peer, growth, sizes):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()

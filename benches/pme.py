"""Times periodic Coulomb sums beside particle-mesh Ewald (helpme-py), on one thread, and prints Markdown.

The mesh is timed for all points. The pairs within the cut-off are counted, and charged at a time for each: that of
helpme's own loop over a ready list, or QUICK. The grid, the spline order, the splitting and the cut-off are the
quickest that a search finds with no more error than the FMM.
"""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

os.environ["RAYON_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import anyfmm
import helpme_py as helpme
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import erfc

Array = NDArray[np.float64]
COUNT, CHECKED, ROUNDS = 200_000, 100, 3
GRIDS = (64, 96, 128, 192, 256)
# The cut-offs that are tried, in tenths of the splitting's length.
SHELLS = 42
# The seconds for a pair in a well vectorised code, with its search.
QUICK = 2e-9


class Setting(NamedTuple):
    grid: int
    order: int
    seconds: float
    pairs: float
    error: float


def best(call: Callable[[], object], rounds: int = ROUNDS) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def error(found: Array, exact: Array) -> float:
    return float(np.linalg.norm(found[:CHECKED] - exact) / np.linalg.norm(exact))


def instance(kappa: float, order: int, grid: int) -> helpme.PMEInstanceD:
    pme = helpme.PMEInstanceD()
    pme.setup(1, kappa, order, grid, grid, grid, 1 / (4 * np.pi), 1)
    pme.set_lattice_vectors(1, 1, 1, 90, 90, 90, helpme.LatticeType.XAligned)
    return pme


def mesh(pme: helpme.PMEInstanceD, points: Array, charges: Array, targets: Array) -> Array:
    sums, matrix = np.zeros((len(targets), 1)), helpme.MatrixD
    pme.compute_P_rec(0, matrix(charges[:, None]), matrix(points), matrix(targets), 0, matrix(sums))
    return sums[:, 0]


def pair_seconds(points: Array, charges: Array) -> float:
    """What helpme's loop takes for a pair of a list whose points are all in the cache."""
    pairs = np.ascontiguousarray(np.transpose(np.triu_indices(1000, 1)), dtype=np.int32)
    given = helpme.PairList(pairs), 0, helpme.MatrixD(charges[:, None]), helpme.MatrixD(points)
    return best(partial(instance(3, 4, 16).compute_E_dir, *given)) / len(pairs)


def settings(points: Array, charges: Array, exact: Array, allowed: float, order: int) -> Iterator[Setting]:
    """For each grid, the sharpest splitting and then the shortest cut-off that meet the error."""
    box = np.ones(3)
    tree, some, sharpness = KDTree(points, boxsize=box), KDTree(points[:CHECKED], boxsize=box), 0.5
    for grid in GRIDS:
        sharpness /= 0.9
        while (kappa := sharpness * grid) > 9:
            pme = instance(kappa, order, grid)
            smooth = mesh(pme, points, charges, points[:CHECKED]) - kappa * charges[:CHECKED] / (
                2 * np.pi**1.5
            )
            near = some.sparse_distance_matrix(tree, 0.1 * SHELLS / kappa, output_type="ndarray")
            near = near[near["v"] > 0]
            terms = charges[near["j"]] * erfc(kappa * near["v"]) / (4 * np.pi * near["v"])
            shells = np.minimum(10 * kappa * near["v"], SHELLS - 1).astype(int)
            by_shell = np.bincount(shells * CHECKED + near["i"], terms, SHELLS * CHECKED).reshape(
                SHELLS, CHECKED
            )
            errors = [error(smooth + within, exact) for within in by_shell.cumsum(axis=0)]
            last = next((shell for shell, own in enumerate(errors) if own <= allowed), None)
            if last is not None:
                seconds = best(partial(mesh, pme, points, charges, points), 2)
                yield Setting(
                    grid, order, seconds, np.sum(shells <= last) * COUNT / CHECKED / 2, errors[last]
                )
                break
            sharpness *= 0.9


def main() -> None:
    random, cube, kernel = np.random.default_rng(1), np.eye(3), anyfmm.kernels.laplace3d
    uniform, charges = random.random((COUNT, 3)), random.random(COUNT) - 0.5
    charges -= charges.mean()
    clustered = (uniform[random.integers(8, size=COUNT)] + 0.01 * random.standard_normal((COUNT, 3))) % 1
    rate = pair_seconds(uniform, charges)
    print(
        f"| Charges | Error | FMM, s | With set-up | PME at {1e9 * rate:.0f} ns a pair | At {1e9 * QUICK:.0f} ns |"
    )
    print("|---" * 6 + "|")
    for name, points in [("uniform", uniform), ("clustered", clustered)]:
        exact = np.asarray(
            anyfmm.direct(kernel, points, charges, targets=points[:CHECKED], periodic=cube), float
        )
        for tol, orders in [(1e-3, (4, 6)), (1e-6, (6, 8))]:
            fmm = anyfmm.Fmm(kernel, points, tol=tol, periodic=cube)
            allowed = error(np.asarray(fmm(charges)), exact)
            whole = best(partial(anyfmm.evaluate, kernel, points, charges, tol=tol, periodic=cube))
            cells = [name, f"{allowed:.1e}", f"{best(partial(fmm, charges)):.2f}", f"{whole:.2f}"]
            found = [own for order in orders for own in settings(points, charges, exact, allowed, order)]
            for each in (rate, QUICK):
                seconds, own = min((own.seconds + each * own.pairs, own) for own in found)
                cells.append(f"{seconds:.2f} ({own.grid}³, order {own.order}, {own.error:.1e})")
            print(f"| {' | '.join(cells)} |", flush=True)


main()

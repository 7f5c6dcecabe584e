"""Times one peer on the points and strengths in a file, and prints `name value` lines.

Usage: peers.py FILE CHECKED (fmm3dpy | ferreus KERNEL ORDER)
FILE holds rows of x, y, z and a strength, as native doubles.
"""

import re
import sys
import time
from pathlib import Path

import numpy as np

KERNELS = {
    "Laplacian": lambda squares: 1 / np.sqrt(np.where(squares > 0, squares, np.inf)),
    "InverseMultiquadraticRbf": lambda squares: 1 / np.sqrt(1 + 6.5**2 * squares),
}

path, checked, peer, *options = sys.argv[1:]
name, order = options or ("Laplacian", None)
rows = np.fromfile(path).reshape(-1, 4)
points, charges = rows[:, :3].copy(), rows[:, 3].copy()


def timed(name, work, runs=1):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    print(name, min(times))
    return result


if peer == "fmm3dpy":
    import fmm3dpy

    sources = np.asfortranarray(points.T)
    call = lambda: fmm3dpy.lfmm3d(eps=1e-4, sources=sources, charges=charges, pg=1)
    values = 4 * np.pi * timed("evaluation", call, runs=3).pot
else:
    import ferreus_bbfmm as ferreus

    kernel = ferreus.KernelParams(getattr(ferreus.FmmKernelType, name))
    tree = timed("set-up", lambda: ferreus.FmmTree(points, int(order), kernel, True))
    weights = charges[:, None].copy()

    def evaluate():
        tree.set_weights(weights)
        return tree.evaluate(weights, points)

    values = np.ravel(timed("evaluation", evaluate))
status = Path("/proc/self/status")
if status.exists():
    print("memory", 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]))

x, y, z = points.T.copy()
exact = np.empty(int(checked))
for i in range(len(exact)):
    squares = (x - x[i]) ** 2 + (y - y[i]) ** 2 + (z - z[i]) ** 2
    exact[i] = charges @ KERNELS[name](squares)
print("error", np.linalg.norm(values[: len(exact)] - exact) / np.linalg.norm(exact))

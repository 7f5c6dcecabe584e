"""The screened potential on a plane through a protein: `python protein.py FILE.pqr` writes protein.png.

Without a file it takes a made-up helix of charges.
"""

import sys
from pathlib import Path

import anyfmm
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

BJERRUM_LENGTH, DEBYE_LENGTH = 7.0, 8.0  # in Å, for water with 0.15 M of salt


@anyfmm.kernel(dim=3)
def debye_huckel(r: NDArray[np.float64], screening: float) -> object:
    d = np.linalg.norm(r)
    return BJERRUM_LENGTH * np.exp(-d / screening) / d


if len(sys.argv) > 1:
    # An atom's line ends with x, y, z, its charge and its radius.
    lines = Path(sys.argv[1]).read_text().splitlines()
    atoms = np.array(
        [line.split()[-5:-1] for line in lines if line.startswith(("ATOM", "HETATM"))], dtype=float
    )
else:
    t = np.linspace(0, 50, 5000)
    atoms = np.column_stack([1.2 * t, 12 * np.cos(t), 12 * np.sin(t), 0.05 * np.sin(t / 4)])
positions, charges = atoms[:, :3], atoms[:, 3]

low, high = positions.min(axis=0) - 15, positions.max(axis=0) + 15
x, y = np.meshgrid(np.linspace(low[0], high[0], 400), np.linspace(low[1], high[1], 400))
plane = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, positions[:, 2].mean())])

fmm = anyfmm.Fmm(debye_huckel(screening=DEBYE_LENGTH), positions, plane, tol=1e-6)
potential = np.asarray(fmm(charges), dtype=float)
print(f"{len(charges)} atoms: error {fmm.estimate_error(potential, charges):.1e}, within 1e-6")

limit = float(np.percentile(abs(potential), 98))
plt.pcolormesh(x, y, potential.reshape(x.shape), cmap="RdBu", vmin=-limit, vmax=limit)
plt.colorbar(label="potential, kT/e")
plt.gca().set(aspect="equal", xlabel="x, Å", ylabel="y, Å")
plt.savefig("protein.png", dpi=70, bbox_inches="tight")

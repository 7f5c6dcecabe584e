"""A Gaussian-process fit to 20,000 noisy samples, by SciPy's conjugate gradients. It writes gaussian_process.png."""

import anyfmm
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import identity
from scipy.sparse.linalg import aslinearoperator, cg

COUNT, NOISE = 20_000, 0.5


@anyfmm.kernel(dim=2)
def matern(r: NDArray[np.float64], length: float) -> object:
    s = np.sqrt(3) * np.linalg.norm(r) / length
    return (1 + s) * np.exp(-s)


def truth(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sin(7 * x[:, 0]) * np.cos(5 * x[:, 1] + 3 * x[:, 0] ** 2)


random = np.random.default_rng(1)
points = random.random((COUNT, 2))
samples = truth(points) + NOISE * random.standard_normal(COUNT)

covariance = anyfmm.Fmm(matern(length=0.3), points, tol=1e-8).operator()
noisy = covariance + aslinearoperator(NOISE**2 * identity(COUNT))
weights, failed = cg(noisy, samples, rtol=1e-4)  # type: ignore[arg-type]
assert not failed

grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 200)] * 2), axis=-1).reshape(-1, 2)
mean = np.asarray(anyfmm.evaluate(matern(length=0.3), points, weights, targets=grid))
print(f"root-mean-square error {np.std(mean - truth(grid)):.3f}, within {NOISE / 5}")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), sharey=True)
left.scatter(*points.T, c=samples, s=2, vmin=-1, vmax=1)
left.set(title="samples", xlim=(0, 1), aspect="equal")
right.imshow(mean.reshape(200, 200), origin="lower", extent=(0, 1, 0, 1), vmin=-1, vmax=1)
right.set(title="posterior mean")
plt.savefig("gaussian_process.png", dpi=60, bbox_inches="tight")

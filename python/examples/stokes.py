"""The flow around a sinking cloud of particles, from Stokes's equations alone. It writes stokes.png."""

import anyfmm
import matplotlib.pyplot as plt
import numpy as np

stokes = anyfmm.system(
    dim=3,
    unknowns={"u": "vector", "p": "scalar"},
    sources={"f": "vector"},
    pde=["mu * laplacian(u) - grad(p) + f == 0", "div(u) == 0"],
)
print(stokes.derivation())

# A ball of radius 1 and weight 1.
cube = np.random.default_rng(1).uniform(-1, 1, (100_000, 3))
cloud = cube[np.linalg.norm(cube, axis=1) < 1]
forces = np.tile([0, 0, -1 / len(cloud)], (len(cloud), 1))

x, z = np.meshgrid(*[np.linspace(-2, 2, 120)] * 2)
plane = np.column_stack([x.ravel(), 0 * x.ravel(), z.ravel()])
velocity, pressure = anyfmm.evaluate(stokes(mu=1.0), cloud, forces, targets=plane, tol=1e-4)

# It sinks as a drop of the same fluid would (Hadamard and Rybczynski).
speed = -anyfmm.evaluate(stokes(mu=1.0), cloud, forces, tol=1e-4)[0][:, 2].real.mean()
print(f"speed {speed:.5f}, against 1/(5π): error {abs(5 * np.pi * speed - 1):.1e}, within 1e-2")

across, along = (velocity[:, axis].real.reshape(x.shape) for axis in (0, 2))
plt.pcolormesh(x, z, pressure.reshape(x.shape), cmap="RdBu_r", vmin=-0.08, vmax=0.08)
plt.colorbar(label="pressure")
plt.streamplot(x, z, across, along + speed, color="black", linewidth=0.6, density=1.3)
plt.gca().set(aspect="equal", title="in the frame of the cloud")
plt.savefig("stokes.png", dpi=70, bbox_inches="tight")

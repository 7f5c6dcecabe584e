"""High frequencies."""

import anyfmm
import numpy as np
from support import cloud, error, fast, uneven


def test_your_own_wave_gets_plane_waves():
    @anyfmm.kernel(dim=3)
    def wave(r, k):
        return np.exp(1j * k * np.linalg.norm(r)) / np.linalg.norm(r)

    sources, q = cloud(5000, 3, 1) * [1, 1, 0.1], uneven(5000, 2, complex)
    fmm = fast(wave(k=70.0), sources, tol=1e-6)
    d = np.linalg.norm(sources[:100, None] - sources, axis=2)
    exact = np.divide(np.exp(70j * d), d, out=np.zeros(d.shape, complex), where=d > 0) @ q
    assert error(fmm(q)[:100], exact) < 1e-6
    assert "plane waves" in str(fmm.report())

"""Haloes without baryons: the relations of Dutton & Maccio (2014)."""

import numpy as np

from dzprofile.numerics.batch import Array

#: Scatter of the concentration at fixed mass, in dex.
SCATTER = 0.11

# log10 c = A + B log10(h M / 1e12), with A = early + (now - early) exp(-k z^n) and B = b0 + b1 z.
_FITS = {
    ("nfw", "vir"): (0.537, 1.025, 0.718, 1.08, -0.097, 0.024),
    ("nfw", "200c"): (0.520, 0.905, 0.617, 1.21, -0.101, 0.026),
    ("einasto", "200c"): (0.459, 0.977, 0.490, 1.303, -0.130, 0.029),
}


def _scaled(mass: Array) -> Array:
    # The fits' own h, whatever the cosmology of the halo.
    return mass * 0.671e-12


def concentration(
    mass: Array, redshift: Array = 0.0, profile: str = "nfw", definition: str = "vir"
) -> Array:
    """Return the median ``c2``. With the defaults this is Eq. 47."""
    early, now, k, n, b0, b1 = _FITS[profile, definition]
    amplitude = 10 ** (early + (now - early) * np.exp(-k * redshift**n))
    return amplitude * _scaled(mass) ** (b0 + b1 * redshift)


def einasto_alpha(m_200c: Array, redshift: Array) -> Array:
    """Return the median Einasto index, from the height of the peak."""
    m = np.log10(_scaled(m_200c))
    growth = 0.033 + 0.79 * (1 + redshift) + 0.176 * np.exp(-1.356 * redshift)
    peak = 10 ** (-0.11 + m * (0.146 + m * (0.0138 + m * 0.00123))) * growth
    return 0.155 + 0.0095 * peak**2

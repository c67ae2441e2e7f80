"""Haloes for the benchmarks, and their true values by SciPy's quadrature of the density."""

from collections.abc import Callable
from typing import Any

import astropy.units as u
import numpy as np
from astropy import constants
from scipy.integrate import quad

import dzprofile

G = constants.G.to_value(u.kpc * (u.km / u.s) ** 2 / u.Msun)
M_VIR, R_VIR = 1e12, 250.0
_SHAPES = {
    "dz": (dzprofile.DekelZhao, 0.37, 12.0, lambda x, a: x**-a * (1 + x**0.5) ** (2 * a - 7)),
    "gnfw": (dzprofile.GeneralizedNFW, 0.63, 10.0, lambda x, a: x**-a * (1 + x) ** (a - 3)),
    "nfw": (dzprofile.GeneralizedNFW, 1.0, 10.0, lambda x, a: 1 / (x * (1 + x) ** 2)),
    "einasto": (dzprofile.Einasto, 0.17, 10.0, lambda x, a: np.exp(-2 / a * (x**a - 1))),
}


def radii(count: int) -> np.ndarray:
    """Return radii in kpc."""
    return np.geomspace(0.2, 200, count)


def _integral(f: Callable[[float], float], low: float, high: float) -> float:
    return quad(f, low, high, epsabs=0, epsrel=1e-13, limit=200)[0]


class Truth:
    """A halo of dzprofile's, and the same halo by quadrature, in Msun, kpc and km/s."""

    def __init__(self, profile: str, r_vir: float = R_VIR, **keywords: Any) -> None:
        model, self.slope, self.c, self._shape = _SHAPES[profile]
        self.halo = model(M_VIR, self.slope, self.c, r_vir=r_vir, **keywords)
        self.r_s, self.rho_s = r_vir / self.c, 1.0
        self.rho_s = M_VIR / self.enclosed_mass(r_vir)

    def density(self, r: float) -> float:
        """Return the density."""
        return self.rho_s * self._shape(r / self.r_s, self.slope)

    def _shells(self, r: float, power: int, low: float, high: float) -> float:
        return _integral(
            lambda t: 4 * np.pi * self.density(r * np.exp(t)) * (r * np.exp(t)) ** power, low, high
        )

    def enclosed_mass(self, r: float) -> float:
        """Return the mass inside a sphere."""
        return self._shells(r, 3, -30, 0)

    def circular_velocity(self, r: float) -> float:
        """Return the circular velocity."""
        return np.sqrt(G * self.enclosed_mass(r) / r)

    def potential(self, r: float) -> float:
        """Return the potential."""
        return -G * (self.enclosed_mass(r) / r + self._shells(r, 2, 0, 45))

    def velocity_dispersion(self, r: float) -> float:
        """Return the isotropic dispersion."""
        weight = _integral(
            lambda t: self.density(r * np.exp(t)) * self.circular_velocity(r * np.exp(t)) ** 2,
            0,
            20,
        )
        return np.sqrt(weight / self.density(r))

    def surface_density(self, r: float) -> float:
        """Return the surface density."""
        return _integral(lambda t: 2 * r * np.cosh(t) * self.density(r * np.cosh(t)), 0, 30)

    def projected_mass(self, r: float) -> float:
        """Return the mass inside a cylinder."""
        return _integral(lambda t: self.enclosed_mass(r * np.cosh(t)) / np.cosh(t) ** 2, 0, 20)

    def excess_surface_density(self, r: float) -> float:
        """Return the excess surface density."""
        return self.projected_mass(r) / (np.pi * r * r) - self.surface_density(r)

    def error(self, name: str, r: np.ndarray, values: Any) -> float:
        """Return the worst relative error at five of the radii."""
        picks = np.linspace(0, len(r) - 1, 5).astype(int)
        return max(abs(np.asarray(values)[i] / getattr(self, name)(r[i]) - 1) for i in picks)

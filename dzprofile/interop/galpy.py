"""A halo as a galpy potential."""

from typing import Any

import numpy as np

from dzprofile.models.quantities import QUANTITIES, Halo
from dzprofile.numerics.batch import Array
from dzprofile.optional import require
from dzprofile.units import KPC, SPEED, G, as_positive

_Spherical: Any = require("galpy.potential.SphericalPotential", "peers").SphericalPotential


class HaloPotential(_Spherical):
    """A halo in galpy's natural units, in which G is 1."""

    def __init__(self, halo: Halo, ro: float, vo: float) -> None:
        super().__init__(amp=1.0, ro=ro, vo=vo)
        self._halo = Halo(halo.profile, halo.m_vir * G / (vo**2 * ro), halo.r_vir / ro)
        self._scale = float(self._halo.r_vir / halo.profile.c)
        self.hasC = self.hasC_dxdv = self.hasC_dens = False

    def _get(self, name: str, r: Any) -> Array:
        quantity = QUANTITIES[name]
        with np.errstate(all="ignore"):
            return quantity(self._halo, np.asarray(r, float))[()] / abs(quantity.factor)

    def _revaluate(self, r: Any, t: float = 0.0) -> Array:
        return self._get("potential", r)

    def _rforce(self, r: Any, t: float = 0.0) -> Array:
        return self._get("acceleration", r)

    def _r2deriv(self, r: Any, t: float = 0.0) -> Array:
        return 4 * np.pi * (self._rdens(r) - 2 / 3 * self._get("mean_density", r))

    def _rdens(self, r: Any, t: float = 0.0) -> Array:
        return self._get("density", r)

    def _mass(self, R: Any, z: Any = None, t: float = 0.0) -> Array:
        if z is not None:
            raise AttributeError  # galpy's signal to integrate the mass in a slab itself.
        return self._get("enclosed_mass", R)

    # Unlike the methods above, these two include the amplitude.

    def _ddensdr(self, r: Any, t: float = 0.0) -> Array:
        return -self._amp * self._rdens(r) * np.nan_to_num(self._get("log_slope", r)) / r

    def _d2densdr2(self, r: Any, t: float = 0.0) -> Array:
        profile, slope = self._halo.profile, np.nan_to_num(self._get("log_slope", r))
        with np.errstate(all="ignore"):
            change = profile.shape_slope_change(np.asarray(r, float) / self._scale)
        return self._amp * self._rdens(r) * (slope * (slope + 1) - change) / r**2


def to_galpy(halo: Halo, ro: Any, vo: Any) -> HaloPotential:
    """Return the potential, for these units of length and speed."""
    return HaloPotential(
        halo, float(as_positive(ro, KPC, "ro")), float(as_positive(vo, SPEED, "vo"))
    )

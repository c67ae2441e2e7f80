"""A halo as a gala potential."""

from typing import Any

import numpy as np

from dzprofile.models.quantities import QUANTITIES, Halo
from dzprofile.numerics.batch import Array
from dzprofile.optional import require
from dzprofile.physics.profiles.base import Profile
from dzprofile.units import KPC, MSUN

_potential: Any = require("gala.potential", "peers")


class HaloPotential(_potential.PotentialBase):
    """A halo of fixed shape, whose mass and radius are gala parameters."""

    m_vir = _potential.PotentialParameter("m_vir", physical_type="mass")
    r_vir = _potential.PotentialParameter("r_vir", physical_type="length")
    ndim = 3
    _profile: Profile

    def replace_units(self, *args: Any, **kwargs: Any) -> Any:
        return self._shaped(super().replace_units(*args, **kwargs))

    def replicate(self, **kwargs: Any) -> Any:
        return self._shaped(super().replicate(**kwargs))

    def _shaped(self, new: Any) -> Any:
        if np.any(new.origin != 0):
            raise ValueError("gala ignores the origin of a potential written in Python.")
        new._profile = self._profile
        return new

    def _get(self, name: str, r: Array) -> Array:
        halo = Halo(
            self._profile, *(np.float64(self.parameters[k].value) for k in ("m_vir", "r_vir"))
        )
        with np.errstate(all="ignore"):
            return QUANTITIES[name](halo, r) / abs(QUANTITIES[name].factor)

    def _energy(self, q: Array, t: Any = 0.0) -> Array:
        return self.G * self._get("potential", np.linalg.norm(q, axis=-1))

    def _density(self, q: Array, t: Any = 0.0) -> Array:
        return self._get("density", np.linalg.norm(q, axis=-1))

    def _gradient(self, q: Array, t: Any = 0.0) -> Array:
        # Here alone gala puts the coordinates along the first axis.
        r = np.linalg.norm(q, axis=0)
        return q * self._spring(np.where(r == 0, 1.0, r))

    def _spring(self, r: Array) -> Array:
        return 4 / 3 * np.pi * self.G * self._get("mean_density", r)

    def _hessian(self, q: Array, t: Any = 0.0) -> Array:
        r = np.linalg.norm(q, axis=-1)
        spring, outer = self._spring(r), q[:, :, None] * q[:, None, :]
        radial = (4 * np.pi * self.G * self._get("density", r) - 3 * spring) / r**2
        return spring[:, None, None] * np.eye(3) + radial[:, None, None] * outer


def to_gala(halo: Halo, units: Any) -> HaloPotential:
    """Return the potential, in gala's galactic units unless others are given."""
    units = require("gala.units", "peers").galactic if units is None else units
    potential = HaloPotential(m_vir=halo.m_vir * MSUN, r_vir=halo.r_vir * KPC, units=units)
    potential._profile = halo.profile
    return potential

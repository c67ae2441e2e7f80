"""The functions of radius that a halo offers, and how each scales out of virial units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np

from dzprofile.numerics.batch import CACHE_BLOCK, Array, blockwise
from dzprofile.physics import jeans, projection, radial
from dzprofile.physics.gravity import ProfileSource, Source
from dzprofile.physics.profiles.base import Profile
from dzprofile.units import DENSITY, ENERGY, KPC, LOG_DENSITY, MSUN, ONE, SPEED, SURFACE_DENSITY, G


class Halo(NamedTuple):
    """A halo on bare numbers: its shape, its mass in Msun and its radius in kpc."""

    profile: Profile
    m_vir: Array
    r_vir: Array


class RadialQuantity(NamedTuple):
    """A function in virial units, times ``factor * m_vir**mass * r_vir**length``."""

    function: Callable[[Profile, Array], Array]
    unit: u.UnitBase
    mass: float
    length: float
    factor: float = 1.0
    #: Whether it needs an integral, and so gains from interpolation across many radii.
    costly: bool = False

    def scale(self, m_vir: Array, r_vir: Array) -> Array:
        """Return the virial unit of this quantity, in its native unit."""
        return self.factor * m_vir**self.mass * r_vir**self.length

    def __call__(self, halo: Halo, r: Array) -> Array:
        """Evaluate at radii in kpc, in the native unit."""
        elementary = halo.profile.elementary_mass and not self.costly
        size = CACHE_BLOCK if elementary or halo.profile.shape else 16 * CACHE_BLOCK
        return blockwise(self._block, (*halo, r), size)

    def _block(self, profile: Profile, m_vir: Array, r_vir: Array, r: Array) -> Array:
        value, scale = self.function(profile, r / r_vir), self.scale(m_vir, r_vir)
        if self.unit is LOG_DENSITY:
            return (value + np.log(scale)) / math.log(10)
        return value * scale


def _escape(profile: Profile, r: Array) -> Array:
    return np.sqrt(radial.depth(profile, r))


QUANTITIES = {
    "density": RadialQuantity(radial.density, DENSITY, 1, -3),
    "log_density": RadialQuantity(radial.log_density, LOG_DENSITY, 1, -3),
    "mean_density": RadialQuantity(radial.mean_density, DENSITY, 1, -3),
    "enclosed_mass": RadialQuantity(radial.enclosed_mass, MSUN, 1, 0),
    "circular_velocity": RadialQuantity(radial.circular_velocity, SPEED, 0.5, -0.5, G**0.5),
    "acceleration": RadialQuantity(radial.acceleration, ENERGY / KPC, 1, -2, G),
    "log_slope": RadialQuantity(radial.log_slope, ONE, 0, 0),
    "potential": RadialQuantity(radial.depth, ENERGY, 1, -1, -G),
    "escape_velocity": RadialQuantity(_escape, SPEED, 0.5, -0.5, (2 * G) ** 0.5),
    "projected_mass": RadialQuantity(projection.projected_mass, MSUN, 1, 0, costly=True),
    "projected_potential": RadialQuantity(projection.projected_potential, MSUN, 1, 0, costly=True),
} | {
    name: RadialQuantity(getattr(projection, name), SURFACE_DENSITY, 1, -2, costly=True)
    for name in ("surface_density", "mean_surface_density", "excess_surface_density")
}

#: The dispersions, which take an anisotropy and a tracer as well.
DISPERSIONS = {
    "velocity_dispersion": jeans.velocity_dispersion,
    "los_velocity_dispersion": jeans.los_velocity_dispersion,
    "aperture_velocity_dispersion": jeans.aperture_velocity_dispersion,
}


class Baryons(NamedTuple):
    """Added mass on bare numbers, as sources in Msun and kpc and a power-law ratio (App. C)."""

    sources: tuple[Source, ...] = ()
    ratio: Array = 1.0
    tilt: Array = 0.0

    def with_halo(
        self, halo: Halo, length: Array = 1.0, traced: bool = False
    ) -> tuple[Source, ...]:
        """Return every source of gravity, in Msun and in units of ``length`` kpc."""
        own = ProfileSource(
            halo.profile, halo.m_vir * self.ratio, halo.r_vir / length, self.tilt, traced
        )
        return (own, *(source.in_units_of(length) for source in self.sources))


def with_baryons(name: str, halo: Halo, r: Array, baryons: Baryons) -> Array:
    """Return the circular velocity, potential or escape velocity of a halo and its baryons."""
    sources = baryons.with_halo(halo)
    if name == "circular_velocity":
        return np.sqrt(G * sum(source.speed_squared(r) for source in sources))
    depth = G * sum(source.depth(r) for source in sources)
    return -depth if name == "potential" else np.sqrt(2 * depth)


def dispersion(
    name: str, halo: Halo, r: Array, beta: Array, baryons: Baryons, tracer: Halo | None
) -> Array:
    """Return one of `DISPERSIONS` in km/s, for ``tracer`` or else the halo's own particles."""
    profile, _, length = tracer or halo
    sources = baryons.with_halo(halo, length, traced=tracer is None)
    args: tuple[Any, ...] = (profile, sources, r / length, beta)
    return blockwise(DISPERSIONS[name], args, 16 * CACHE_BLOCK) * np.sqrt(G / length)

"""Masses that can be added to a halo (App. C), and stellar tracers."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from dzprofile.models.quantities import Baryons, Halo
from dzprofile.physics.gravity import PowerLawSphere, ProfileSource, Source
from dzprofile.physics.profiles import spheres
from dzprofile.physics.profiles.base import Profile
from dzprofile.units import KPC, MSUN, ONE, as_positive, as_value, require_range, with_unit


@dataclass(frozen=True, eq=False)
class _Mass:
    mass: Any

    def __post_init__(self) -> None:
        for field in fields(self):
            name, unit = field.name, MSUN if field.name == "mass" else KPC
            value = as_positive(getattr(self, name), unit, name, zero=name == "mass")
            object.__setattr__(self, name, with_unit(np.array(value), unit))

    def _source(self) -> Source:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class PointMass(_Mass):
    """A mass at the centre, such as a black hole (App. C2).

    Parameters
    ----------
    mass : `~astropy.units.Quantity` ['mass']
        Bare numbers are in Msun.
    """

    def _source(self) -> Source:
        return PowerLawSphere(self.mass.value, np.float64(1), 0)


@dataclass(frozen=True, eq=False)
class UniformSphere(_Mass):
    """A sphere of constant density (App. C3).

    Parameters
    ----------
    mass : `~astropy.units.Quantity` ['mass']
        Total mass. Bare numbers are in Msun.
    radius : `~astropy.units.Quantity` ['length']
        Where it ends. Bare numbers are in kpc.
    """

    radius: Any

    def _source(self) -> Source:
        return PowerLawSphere(self.mass.value, self.radius.value, 3)


@dataclass(frozen=True, eq=False)
class IsothermalSphere(_Mass):
    """A singular isothermal sphere with an edge (App. C4).

    Parameters
    ----------
    mass : `~astropy.units.Quantity` ['mass']
        Total mass. Bare numbers are in Msun.
    radius : `~astropy.units.Quantity` ['length']
        Where it ends. Bare numbers are in kpc.
    """

    radius: Any

    def _source(self) -> Source:
        return PowerLawSphere(self.mass.value, self.radius.value, 1)


@dataclass(frozen=True, eq=False)
class _Stars(_Mass):
    radius: Any
    _profile: ClassVar[type[Profile]]

    def _halo(self) -> Halo:
        profile = self._profile(np.float64(1))
        return Halo(profile, self.mass.value / profile.total_mass, self.radius.value)

    def _source(self) -> Source:
        return ProfileSource(*self._halo())


class Hernquist(_Stars):
    """A Hernquist sphere, as baryons or as a tracer.

    Parameters
    ----------
    mass : `~astropy.units.Quantity` ['mass']
        Total mass; a tracer's is not used. Bare numbers are in Msun.
    radius : `~astropy.units.Quantity` ['length']
        Scale radius, which is the projected half-light radius over 1.8153. Bare numbers
        are in kpc.
    """

    _profile = spheres.Hernquist


class Plummer(_Stars):
    """A Plummer sphere, as baryons or as a tracer.

    Parameters
    ----------
    mass : `~astropy.units.Quantity` ['mass']
        Total mass; a tracer's is not used. Bare numbers are in Msun.
    radius : `~astropy.units.Quantity` ['length']
        Scale radius, which is the projected half-light radius. Bare numbers are in kpc.
    """

    _profile = spheres.Plummer


@dataclass(frozen=True, eq=False)
class PowerLawMassRatio:
    """Total over dark mass as ``ratio * (r / r_vir)**-n`` (App. C1).

    Parameters
    ----------
    ratio : array-like
        The ratio at ``r_vir``, the paper's X_M.
    n : array-like
        How fast it rises inward.
    """

    ratio: Any
    n: Any

    def __post_init__(self) -> None:
        n = as_value(self.n, ONE, "n")[()]
        require_range("n", n, np.abs(n) >= 3, "between -3 and 3")
        object.__setattr__(self, "ratio", as_positive(self.ratio, ONE, "ratio"))
        object.__setattr__(self, "n", n)


def to_baryons(baryons: Any) -> Baryons:
    """Read the ``baryons=`` keyword: nothing, one component, or a list of them."""
    if baryons is None:
        return Baryons()
    sources, ratios = [], []
    for item in baryons if isinstance(baryons, list | tuple) else [baryons]:
        if isinstance(item, PowerLawMassRatio):
            ratios.append(item)
        elif isinstance(item, _Mass):
            sources.append(item._source())
        elif hasattr(item, "_halo"):
            sources.append(ProfileSource(*item._halo()))
        else:
            raise TypeError(
                "baryons must be a PointMass, UniformSphere, IsothermalSphere, Hernquist, Plummer, "
                f"PowerLawMassRatio or halo model, or a list of them; got {item!r:.60}."
            )
    if len(ratios) > 1:
        raise ValueError("baryons may hold only one PowerLawMassRatio.")
    return Baryons(tuple(sources), *((ratios[0].ratio, ratios[0].n) if ratios else ()))


def to_tracer(tracer: Any) -> Halo | None:
    """Read the ``tracer=`` keyword."""
    if tracer is not None and not hasattr(tracer, "_halo"):
        raise TypeError(
            f"tracer must be a Plummer, a Hernquist or a halo model; got {tracer!r:.60}."
        )
    return None if tracer is None else tracer._halo()

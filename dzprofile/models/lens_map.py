"""A lens over a grid of positions."""

from collections.abc import Callable
from functools import cached_property

import astropy.units as u
import numpy as np

from dzprofile.models.quantities import Halo
from dzprofile.numerics.batch import Array
from dzprofile.physics.elliptical import Ellipse
from dzprofile.physics.lensing import magnification
from dzprofile.units import ONE, with_unit


class LensMap:
    """What `Lens.map` returns. Each map is worked out when first asked for.

    It is a picture of the halo at the time of that call.
    """

    def __init__(
        self,
        halo: Halo,
        positions: Array,
        axis_ratio: float,
        angle: float,
        scaled: Callable[[Array], Array],
        arcsec: float,
    ) -> None:
        self._shape, self._turn = np.shape(positions), np.exp(1j * angle)
        aligned = np.ravel(positions) * (1 / (self._turn * halo.r_vir))
        self._ellipse = Ellipse(halo.profile, axis_ratio, aligned.real, aligned.imag)
        self._scaled, self._column = scaled, halo.m_vir / halo.r_vir**2
        self._angle = halo.r_vir * arcsec

    def _map(self, quantity: Callable[[], Array], spin: int, power: int) -> Array:
        """Return a map in arcsec to ``power``; one with a ``spin`` has two components."""
        with np.errstate(all="ignore"):
            value = quantity().reshape(self._shape) * (self._column * self._angle**power)
            if spin:
                value = value * self._turn**spin
                value = np.stack([value.real, value.imag])
        return self._scaled(value)

    @cached_property
    def convergence(self) -> u.Quantity:
        """The convergence."""
        return with_unit(self._map(self._ellipse.surface_density, 0, 0), ONE)

    @cached_property
    def deflection(self) -> u.Quantity:
        """The reduced deflection in arcsec, x then y along the first axis; 0 at the centre."""
        return with_unit(self._map(self._ellipse.deflection, 1, 1), u.arcsec)

    @cached_property
    def shear(self) -> u.Quantity:
        """The shear, gamma1 then gamma2 along the first axis; NaN at the centre of a cusp."""
        return with_unit(self._map(self._ellipse.shear, 2, 0), ONE)

    @cached_property
    def potential(self) -> u.Quantity:
        """The deflection potential in arcsec^2, zero at the centre."""
        return with_unit(self._map(self._ellipse.potential, 0, 2), u.arcsec**2)

    @cached_property
    def magnification(self) -> u.Quantity:
        """The magnification, with its sign; NaN at the centre of a cusp."""
        with np.errstate(all="ignore"):
            return magnification(self.convergence, (self.shear**2).sum(axis=0))

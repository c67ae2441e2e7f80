"""Sources of gravity, for sums of a halo and its baryons (App. C).

All are in one set of units with G = 1, and hold at every radius from 0 to infinity.
"""

from abc import ABC, abstractmethod

import numpy as np

from dzprofile.exceptions import UndefinedQuantityError
from dzprofile.numerics.batch import Array, Batch, common_shape
from dzprofile.numerics.special import decay_integral
from dzprofile.physics import radial
from dzprofile.physics.limits import TINY, far_exponent, limit, piecewise
from dzprofile.physics.profiles.base import Profile


class Source(Batch, ABC):
    """A spherical mass."""

    #: Its amplitude; zero for a source that is absent.
    total: Array
    #: Radii at which the enclosed mass is not smooth.
    breaks: tuple[Array, ...]
    #: Powers of the radius by which the enclosed mass grows at the centre and at infinity.
    inner_growth: Array
    outer_growth: Array

    @abstractmethod
    def in_units_of(self, length: Array) -> "Source":
        """Return the same source, for radii that are divided by ``length``."""

    @abstractmethod
    def mass(self, r: Array) -> Array:
        """Return the enclosed mass, at ``0 < r < inf``."""

    @abstractmethod
    def speed_squared(self, r: Array) -> Array:
        """Return the square of the circular velocity."""

    @abstractmethod
    def depth(self, r: Array) -> Array:
        """Return minus the potential."""

    @abstractmethod
    def jeans_term(self, tracer: Profile, r: Array, beta: Array) -> Array:
        """Return its share of the tracer's squared radial dispersion (Eq. 23)."""


class ProfileSource(Source):
    """A profile whose unit of mass is ``total`` and whose unit of length is ``radius``.

    ``tilt`` multiplies its mass by ``(r / radius)**-tilt`` inside the edge (Eq. C4).
    ``traced`` says that the tracer is this same profile, which opens the closed forms.
    """

    def __init__(
        self,
        profile: Profile,
        total: Array = 1.0,
        radius: Array = 1.0,
        tilt: Array = 0.0,
        traced: bool = False,
    ) -> None:
        self.profile, self.total, self.radius = profile, total, radius
        self.tilt, self.tilted, self.traced = tilt, bool(np.count_nonzero(tilt)), traced
        self.breaks = (radius,) if profile.edge == 1 and not traced else ()
        self.inner_growth = 3 - profile.inner_slope - tilt
        self.outer_growth = far_exponent(profile) - tilt * (profile.edge > 1)
        self.shape = common_shape((profile, total, radius, tilt))

    def in_units_of(self, length: Array) -> Source:
        return ProfileSource(self.profile, self.total, self.radius / length, self.tilt)

    def mass(self, r: Array) -> Array:
        r = np.minimum(r / self.radius, self.profile.edge)
        return self.profile.mass(r) * (self.total * r**-self.tilt if self.tilted else self.total)

    def speed_squared(self, r: Array) -> Array:
        r = r / self.radius
        value = radial.mass_over_power(self.profile, r, 1 + self.tilt if self.tilted else 1)
        return self.total / self.radius * np.where(r >= self.profile.edge, 1 / r, value)

    def depth(self, r: Array) -> Array:
        depth = self._tilted_depth if self.tilted else radial.depth
        return self.total / self.radius * depth(self.profile, r / self.radius)

    def _tilted_depth(self, profile: Profile, r: Array) -> Array:
        """Eqs. C5 to C7."""
        if np.any(self.outer_growth >= 1):
            raise UndefinedQuantityError(
                "The potential diverges: with this mass ratio the total mass grows at least in "
                "proportion to the radius. Use truncated=True."
            )
        power = -1 - self.tilt

        def inside(r: Array) -> Array:
            work = profile.moment(r, r, profile.edge, power, density=False, mass=profile)
            return work * r**power + 1 / profile.edge

        def centre() -> Array:
            rate = self.inner_growth - 1
            return np.where(
                rate > 0, inside(TINY) + profile.mass(TINY) * TINY**power / rate, np.inf
            )

        return piecewise(profile, r, inside, centre, np.reciprocal)

    def jeans_term(self, tracer: Profile, r: Array, beta: Array) -> Array:
        if not self.traced:
            return tracer.pressure(r, 2 * beta - 1, self) / r
        moment = tracer.pressure(r, 2 * beta - 1 - self.tilt, tracer)
        return moment * self.total / (r ** (1 + self.tilt) if self.tilted else r)


class PowerLawSphere(Source):
    """A mass ``total`` that grows as ``r**growth`` up to ``radius`` (Apps. C2 to C4).

    ``growth`` is 3 for a uniform sphere, 1 for an isothermal one, and 0 for a point, whose
    ``radius`` has no effect.
    """

    def __init__(self, total: Array, radius: Array, growth: int) -> None:
        self.total, self.radius, self.inner_growth, self.outer_growth = total, radius, growth, 0
        self.breaks = (radius,) if growth else ()
        self.shape = common_shape((total, radius))

    def in_units_of(self, length: Array) -> Source:
        return PowerLawSphere(self.total, self.radius / length, self.inner_growth)

    def mass(self, r: Array) -> Array:
        return self.total * np.minimum(r / self.radius, 1.0) ** self.inner_growth

    def speed_squared(self, r: Array) -> Array:
        centre = limit(self.inner_growth - 1, self.total / self.radius)
        return np.where(
            (self.total == 0) & (r == 0), 0.0, np.where(r == 0, centre, self.mass(r) / r)
        )

    def depth(self, r: Array) -> Array:
        depth = self.total / r
        if self.inner_growth:
            inside = decay_integral(self.inner_growth - 1, np.log(self.radius / r))
            depth = np.where(r < self.radius, self.total / self.radius * (1 + inside), depth)
        return np.where((self.total == 0) & (r == 0), 0.0, depth)

    def jeans_term(self, tracer: Profile, r: Array, beta: Array) -> Array:
        power, growth = 2 * beta - 1, self.inner_growth
        if not growth:
            return self.total / r * tracer.moment(r, r, tracer.edge, power)
        turn = np.clip(self.radius, r, tracer.edge)
        inner = tracer.moment(r, r, turn, power + growth) * (r / self.radius) ** growth
        return self.total / r * (inner + tracer.moment(r, turn, tracer.edge, power))

"""A lens whose surface density is constant on similar ellipses.

The major axis lies along x, and ``Sigma(x, y) = Sigma_round(sqrt(q x**2 + y**2 / q))``, so each
ellipse holds the mass of the circle with its area. A thin elliptical ring pulls nothing inside
it and has a closed form outside, so each quantity is an average over the mass inside a point.
Results are still to be divided by the critical surface density.
"""

import math
from collections.abc import Callable

import numpy as np

from dzprofile.numerics.batch import Array
from dzprofile.numerics.interpolation import tabulated_2d
from dzprofile.numerics.quadrature import integrate
from dzprofile.physics import projection
from dzprofile.physics.profiles.base import Profile

#: A function of a ring's ``sqrt(1 - (focus / z)**2)``.
Kernel = Callable[[Array], Array]


class Ellipse:
    """One halo, flattened to the axis ratio ``q``, at points ``(x, y)`` that are 1-D arrays."""

    def __init__(self, profile: Profile, q: float, x: Array, y: Array) -> None:
        self.profile, self.q, self.x, self.y = profile, q, x, y
        self.radius = np.sqrt(q * x * x + y * y / q)
        self._regular = (self.radius > 0) & (self.radius < np.inf)

    def surface_density(self) -> Array:
        """Return the surface density."""
        return projection.surface_density(self.profile, self.radius)

    def _pull(self) -> Array:
        return projection.projected_mass(self.profile, self.radius) / np.pi

    def _average(self, kernel: Kernel) -> Array:
        """Average a real kernel over the projected mass inside each point's ellipse."""
        profile, q = self.profile, self.q

        def ring(v: Array, radius: Array, focus: Array) -> Array:
            r = np.minimum(radius, profile.edge) / np.cosh(v)  # Slow at first, to smooth an edge.
            mass = 2 * np.pi * r * r * projection.surface_density(profile, r) * np.tanh(v)
            return mass * (2 + kernel(np.sqrt(1 - focus * (r / radius) ** 2)))

        def average(log_radius: Array, angle: Array) -> Array:
            radius = np.exp(log_radius)
            focus = (1 - q * q) / (np.cos(angle) + 1j * q * np.sin(angle)) ** 2
            reach = np.log(max(np.max(radius * profile.c, initial=1), 1)) + 4
            total = integrate(ring, (radius, focus), 0.0, math.inf, reach=reach)
            return total / projection.projected_mass(profile, radius)

        # The 2 keeps the tolerance absolute where a kernel passes through zero.
        regular, out = self._regular, np.zeros(self.radius.size)
        angle = np.arctan2(np.abs(self.y[regular]), q * np.abs(self.x[regular]))
        out[regular] = tabulated_2d(average, np.log(self.radius[regular]), angle) - 2
        return out

    def _mean_power(self, power: int) -> Array:
        """Return the average of the kernel's complex root to ``-power``."""
        if self.q == 1:
            return 1.0
        real = self._average(lambda root: (root**-power).real)
        imaginary = self._average(lambda root: (root**-power).imag)
        return real + 1j * np.sign(self.x * self.y) * imaginary

    def deflection(self) -> Array:
        """Return the deflection as ``x + iy``; 0 at the centre, by symmetry."""
        conjugate = self._pull() * self._mean_power(1) / (self.x + 1j * self.y)
        return np.where(self.radius == 0, 0.0, np.conj(conjugate))

    def shear(self) -> Array:
        """Return the shear as ``gamma1 + i gamma2``; NaN at a cusp, where it has no limit."""
        normal, surface = self.q * self.x + 1j * self.y / self.q, self.surface_density()
        local = surface * np.conj(normal) / normal
        shear = np.conj(local - self._pull() * self._mean_power(3) / (self.x + 1j * self.y) ** 2)
        uniform = np.where(surface < np.inf, surface * (self.q - 1) / (self.q + 1), np.nan)
        return np.where(self._regular, shear, uniform)

    def potential(self) -> Array:
        """Return the deflection potential, which is 0 at the centre."""
        circle = projection.projected_potential(self.profile, self.radius)
        if self.q == 1:
            return circle
        mean = self._average(lambda root: np.log(np.abs(1 + root)))
        shape = np.log(np.hypot(self.x, self.y) * math.sqrt(self.q) / (self.radius * (1 + self.q)))
        return np.where(self._regular, circle + self._pull() * (mean + shape), circle)

"""The family whose mean density is a double power law (Sect. 2.1, App. A)."""

import numpy as np

from dzprofile.numerics.batch import Array, lazy
from dzprofile.numerics.special import softplus
from dzprofile.physics.profiles.base import CONCENTRATION, Profile, ShapeParameter
from dzprofile.physics.profiles.double_power_law import INNER_SLOPE, TRANSITION


class MeanDensityPowerLaw(Profile):
    """``mean density = rho_s / (x**a * (1 + x**(1/b))**(b * (g - a)))`` (Eq. 4).

    With ``g > 3`` the enclosed mass would fall, so that is not allowed. Eq. 10 for ``c2`` is
    exact only at ``g = 3``; the inherited search solves Eq. 9 instead.
    """

    parameters = (
        INNER_SLOPE,
        TRANSITION,
        ShapeParameter("g", "Slope of the mean density far out", (0, 3), (2.1, 3), closed=True),
        CONCENTRATION,
    )
    slope_parameter = "a"
    elementary_mass = True
    a: Array
    b: Array
    g: Array

    @property
    def inner_slope(self) -> Array:
        return self.a

    @property
    def outer_slope(self) -> Array:
        return np.where(self.g == 3, 3 + 1 / self.b, self.g)

    def log_shape_mass(self, x: Array) -> Array:
        """Eq. 5."""
        log_x, (a, b, g) = np.log(x), (self.a, self.b, self.g)
        return (3 - g) * log_x - b * (g - a) * softplus(-log_x / b) - np.log(3)

    def log_shape(self, x: Array) -> Array:
        """Eq. 8."""
        z = np.log(x) / self.b
        mass_slope = np.logaddexp(np.log(3 - self.a), np.log(3 - self.g) + z) - softplus(z)
        return self.log_shape_mass(x) + mass_slope - 3 * np.log(x)

    def shape_slope(self, x: Array) -> Array:
        """Eq. 9."""
        a, b, g = self.a, self.b, self.g
        y = x ** (1 / b)
        turn = np.where(g < 3, 1 / (1 + (3 - a) / ((3 - g) * y)), 0.0)
        return g + 1 / b - (g + 1 / b - a) / (1 + y) - turn / b

    @lazy
    def x_max(self) -> Array:
        """Eq. A1."""
        peak = (np.maximum(2 - self.a, 0) / (self.g - 2)) ** self.b
        return np.where(self.g <= 2, np.where(self.a >= 2, 0.0, np.inf), peak)

"""The profile of Burkert (1995)."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from dzprofile.numerics.batch import Array
from dzprofile.physics.profiles.base import Profile

#: The real root of x^3 - x - 2, at which the slope is 2.
_X2 = float(np.cbrt(1 + np.sqrt(26 / 27)) + np.cbrt(1 - np.sqrt(26 / 27)))


class Burkert(Profile):
    """``rho = rho_s / ((1 + x) * (1 + x**2))``."""

    elementary_mass = True
    inner_slope, outer_slope = 0.0, 3.0

    def log_shape(self, x: Array) -> Array:
        return -np.log1p(x) - np.log1p(x * x)

    def log_shape_mass(self, x: Array) -> Array:
        series = x**3 * polyval(x, [1 / 3, -1 / 4, 0, 0, 1 / 7, -1 / 8, 0, 0, 1 / 11, -1 / 12])
        closed = (np.log1p(x * x) / 2 + np.log1p(x) - np.arctan(x)) / 2
        return np.log(np.where(x < 0.08, series, closed))

    def shape_slope(self, x: Array) -> Array:
        return 1 / (1 + 1 / x) + 2 / (1 + 1 / (x * x))

    def x_at_slope(self, slope: Array) -> Array:
        return _X2 if isinstance(slope, float) and slope == 2 else super().x_at_slope(slope)

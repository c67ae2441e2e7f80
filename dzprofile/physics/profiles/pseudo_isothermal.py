"""The pseudo-isothermal sphere."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from dzprofile.numerics.batch import Array
from dzprofile.physics.profiles.base import CONCENTRATION
from dzprofile.physics.profiles.double_power_law import DoublePowerLaw


class PseudoIsothermal(DoublePowerLaw):
    """``rho = rho_s / (1 + x**2)``."""

    parameters = (CONCENTRATION,)
    slope_parameter = "c"
    elementary_mass = True
    a, b, g = 0.0, 0.5, 2.0

    def log_shape_mass(self, x: Array) -> Array:
        series = x**3 * polyval(-x * x, 1 / np.arange(3, 13, 2))
        return np.log(np.where(x < 0.05, series, x - np.arctan(x)))

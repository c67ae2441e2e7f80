"""The profile of Navarro, Frenk & White (1996)."""

import numpy as np

from dzprofile.numerics.batch import Array
from dzprofile.physics.profiles.base import CONCENTRATION
from dzprofile.physics.profiles.gnfw import GeneralizedNFW


def nfw_mass(x: Array) -> Array:
    """Return ``log(1 + x) - x / (1 + x)``, by its series where the two terms cancel."""
    y = x / (1 + x)
    series = y * y * (1 / 2 + y * (1 / 3 + y * (1 / 4 + y * (1 / 5 + y / 6))))
    return np.where(y < 2e-3, series, np.log1p(x) - y)


class NFW(GeneralizedNFW):
    """``rho = rho_s / (x * (1 + x)**2)``."""

    parameters = (CONCENTRATION,)
    slope_parameter = "c"
    elementary_mass = True
    a = 1.0

    def log_shape_mass(self, x: Array) -> Array:
        return np.log(nfw_mass(x))

"""The core-Einasto profile of Lazar et al. (2020)."""

import math
from dataclasses import replace

from dzprofile.numerics.batch import Array
from dzprofile.physics.profiles.base import CONCENTRATION, Profile, ShapeParameter
from dzprofile.physics.profiles.einasto import ALPHA, einasto_log_shape

CORE = ShapeParameter("x_core", "Core radius over r_s", (0, math.inf), (1e-3, 10))


class CoreEinasto(Profile):
    """The Einasto profile at ``x + x_core``."""

    parameters = (replace(ALPHA, held_at=0.16), CORE, CONCENTRATION)
    slope_parameter = "x_core"
    inner_slope, outer_slope = 0.0, math.inf
    alpha: Array
    x_core: Array

    def log_shape(self, x: Array) -> Array:
        return einasto_log_shape(x + self.x_core, self.alpha)

    def shape_slope(self, x: Array) -> Array:
        return 2 * x * (x + self.x_core) ** (self.alpha - 1)

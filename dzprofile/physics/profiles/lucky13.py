"""The Lucky13 profile of Li et al. (2020)."""

from dzprofile.physics.profiles.base import CONCENTRATION
from dzprofile.physics.profiles.gnfw import GeneralizedNFW


class Lucky13(GeneralizedNFW):
    """``rho = rho_s / (1 + x)**3``."""

    parameters = (CONCENTRATION,)
    slope_parameter = "c"
    a = 0.0

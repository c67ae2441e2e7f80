"""The lensing signal of haloes stacked about centres that miss their own."""

import numpy as np
from scipy.special import i0e, i1e

from dzprofile.numerics.batch import Array, add_axis
from dzprofile.numerics.quadrature import gauss_legendre
from dzprofile.physics import projection
from dzprofile.physics.profiles.base import Profile


def miscentred_excess(profile: Profile, radius: Array, sigma: Array) -> Array:
    """Return the excess surface density, blurred by Gaussian offsets of ``sigma`` on each axis.

    The offsets' lengths then have a Rayleigh distribution, and the average around a ring has
    a closed form, which leaves one integral over the true radius. It is good to about 1e-6.
    """
    nodes, weights = gauss_legendre(40)
    profile, radius, sigma = add_axis((profile, radius, sigma))
    low, high = np.maximum(radius - 7 * sigma, 0), radius + 7 * sigma
    # From the centre the nodes crowd quadratically, to follow the cusp.
    power = 1 + np.exp(-low / sigma)
    r, step = low + (high - low) * nodes**power, (high - low) * power * nodes ** (power - 1)
    z, blur = radius * r / sigma**2, np.exp(-(((radius - r) / sigma) ** 2) / 2) / sigma**2
    mean = projection.mean_surface_density(profile, r) * r / radius * i1e(z)
    return (blur * r * step * (mean - projection.surface_density(profile, r) * i0e(z))) @ weights

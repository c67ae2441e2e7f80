"""The lensing signal of haloes stacked about centres that miss their own."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.special import i0e, i1e

from dzprofile.numerics.batch import Array, add_axis
from dzprofile.numerics.interpolation import chebyshev_grid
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
    mean = _interpolated(projection.mean_surface_density, profile, r) * r / radius * i1e(z)
    local = _interpolated(projection.surface_density, profile, r) * i0e(z)
    return (blur * r * step * (mean - local)) @ weights


def _interpolated(quantity: Callable[[Profile, Array], Array], profile: Profile, r: Array) -> Array:
    """Evaluate on each halo's many radii through one Chebyshev series, if that converges."""
    if not profile.shape or profile.edge == 1:
        return quantity(profile, r)
    log_r, axes = np.log(r), (-2, -1)
    low, high = log_r.min(axes, keepdims=True), log_r.max(axes, keepdims=True)
    nodes, matrix = chebyshev_grid(40)
    series = np.log(quantity(profile, np.exp(low + (high - low) * (nodes + 1) / 2))) @ matrix.T
    if np.any(np.abs(series[..., -2:]) > 1e-6) or np.isinf(series).any():
        return quantity(profile, r)
    x = 2 * (log_r - low) / (high - low) - 1
    return np.exp(chebval(x, np.moveaxis(series, -1, 0)[..., None], tensor=False))

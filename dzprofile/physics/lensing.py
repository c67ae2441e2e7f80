"""Critical curves and images of a round lens (Sect. 2.3).

``critical`` is the critical surface density. Positions are radii in the lens plane.
"""

import numpy as np

from dzprofile.numerics.batch import Array
from dzprofile.numerics.roots import find_root, first_root
from dzprofile.physics import projection
from dzprofile.physics.limits import HUGE, TINY, far_exponent, limit
from dzprofile.physics.profiles.base import Profile


def deflecting_column(profile: Profile, r: Array) -> Array:
    """Return ``r`` times the mean surface density: the deflection times ``critical`` (Eq. 36)."""
    regular = np.where(r == 0, TINY, np.where(r == np.inf, HUGE, r))
    value = regular * projection.mean_surface_density(profile, regular)
    value = np.where(r == 0, limit(2 - profile.inner_slope, value), value)
    return np.where(r == np.inf, limit(1 - far_exponent(profile), value), value)


def magnification(convergence: Array, shear_squared: Array) -> Array:
    """Return the signed magnification (Sect. 2.3.3)."""
    return 1 / ((1 - convergence) ** 2 - shear_squared)


def _radial_column(profile: Profile, r: Array) -> Array:
    """Return the derivative of `deflecting_column`."""
    return 2 * projection.surface_density(profile, r) - projection.mean_surface_density(profile, r)


def _outermost(column: Array, critical: Array) -> Array:
    def excess(s: Array) -> Array:
        return column(np.exp(s)) / critical - 1

    return np.exp(first_root(excess, 0.0, 0.15, growth=1.06, distance=70))


def einstein_radius(profile: Profile, critical: Array) -> Array:
    """Return the outermost radius inside which the mean convergence is 1, or NaN."""
    return _outermost(lambda r: projection.mean_surface_density(profile, r), critical)


def radial_critical_radius(profile: Profile, critical: Array) -> Array:
    """Return the outermost radius at which the deflection grows as fast as the radius, or NaN."""
    return _outermost(lambda r: _radial_column(profile, r), critical)


def image_positions(profile: Profile, critical: float, source: float) -> Array:
    """Return every image of a point at ``source >= 0``; those on the far side are negative."""

    def mapped(s: Array) -> Array:
        return np.exp(s) - deflecting_column(profile, np.exp(s)) / critical

    def stretch(s: Array) -> Array:
        return 1 - _radial_column(profile, np.exp(s)) / critical

    def crossings(values: Array) -> tuple[Array, Array]:
        (before,) = np.nonzero((values[:-1] > 0) != (values[1:] > 0))
        return grid[before], grid[before + 1]

    grid = np.arange(-90, np.log(max(1e3, 10 * source)), 0.05)
    # With the turning points in the grid, two images cannot hide between neighbours.
    turns = find_root(stretch, *crossings(stretch(grid)))
    grid = np.union1d(grid, turns[~np.isnan(turns)])
    values = mapped(grid)

    def images(side: int) -> Array:
        target = side * source
        return side * np.exp(find_root(lambda s: mapped(s) - target, *crossings(values - target)))

    return np.concatenate([images(1), images(-1)])

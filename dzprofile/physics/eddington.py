"""The isotropic distribution function, by Eddington's formula (App. D).

An energy is named by the radius at which a particle of that energy would be at rest.
"""

import math

import numpy as np

from dzprofile.numerics.batch import Array, patch
from dzprofile.numerics.quadrature import integrate
from dzprofile.numerics.roots import first_root
from dzprofile.physics import radial
from dzprofile.physics.limits import ONE
from dzprofile.physics.profiles.base import Profile

#: Eqs. D1, D5 and D6 print one power of pi too few.
_NORMALISATION = 1 / (math.sqrt(8) * math.pi**2)


def _climb(profile: Profile, r: Array, stop: Array) -> Array:
    """Return the work to climb from ``r`` to ``r exp(stop)``."""

    def pull(t: Array, profile: Profile, r: Array) -> Array:
        y = r * np.exp(t)
        return profile.mass(y) / y

    breaks = tuple(np.log(place / r) for place in profile.breaks)
    return integrate(pull, (profile, r), 0.0, stop, breaks=breaks)


def _integrand(v: Array, profile: Profile, r: Array, energy: Array) -> Array:
    """Eq. D5, with its sign kept, in a variable that removes the singularity at ``r``."""
    root = np.sqrt(1 + v * v)
    t = v * v / (1 + root)
    y = r * np.exp(t)
    mass, slope = profile.mass(y), profile.slope(y)
    shell = np.exp(profile.log_density(y) + np.log(y)) / mass
    bend = slope * (slope - 1 + 4 * np.pi * shell * y * y) - profile.shape_slope_change(
        profile.c * y
    )
    work = energy - profile.depth(y)
    work = patch(work, work < 0.02 * energy, _climb, profile, r, t)
    return np.where(shell > 0, shell * bend * v / (root * np.sqrt(work)), 0 * shell)


def at_rest_radius(profile: Profile, r: Array) -> Array:
    """Return the distribution function at the energy ``depth(r)``, for ``0 < r < edge``."""

    def value(r: Array) -> Array:
        def variable(y: Array) -> Array:
            t = np.log(y / r)
            return np.sqrt(t * (2 + t))

        args = (profile, r, profile.depth(r))
        return _NORMALISATION * profile.outward(_integrand, args, r, None, (), variable)

    return profile.many(value, r)


def distribution_function(profile: Profile, energy: Array) -> Array:
    """Return the mass in unit volume of phase space at a binding energy; 0 where no orbit is."""
    deepest = radial.depth(profile, np.float64(0))
    bound = (energy > 1 / profile.edge) & (energy < deepest)
    reference = profile.depth(ONE / 2)
    target = np.where(bound, energy, reference)
    log_r = first_root(
        lambda s: np.log(radial.depth(profile, np.exp(s)) / target), -math.log(2), 1.0
    )
    # An energy within rounding of the centre's has no radius that can be told from zero.
    r = np.minimum(np.exp(np.where(np.isnan(log_r), -40.0, log_r)), profile.edge * (1 - 2e-16))
    return np.where(bound, at_rest_radius(profile, r), 0 * np.sign(energy * reference) + 0.0)

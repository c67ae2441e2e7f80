"""The paper's analytic projections of the untruncated DZ profile (Apps. E and F).

Eqs. 32, 34, 38, 41 and F8 share one Mellin-Barnes integral, with ``order`` factors of
``1 / (3/2 - y)``. Both routes return it in units of ``rho_c r_c``, so that order 0 is the surface
density and order 1 its mean.
"""

import math

import numpy as np
from scipy import special

from dzprofile.numerics.batch import Array, add_axis
from dzprofile.numerics.quadrature import integrate
from dzprofile.numerics.roots import find_root


def _log_integrand(y: Array, log_x: Array, a: Array, order: int) -> Array:
    gamma = special.loggamma
    log = gamma(4 * y - 2 * a) + gamma(7 - 4 * y) + gamma(y - 0.5) - gamma(y) - gamma(7 - 2 * a)
    return log + (1 - 2 * y) * log_x - (order * np.log(1.5 - y) if order else 0)


def contour_integral(x: Array, a: Array, order: int) -> Array:
    """Integrate Eq. 30 up the vertical line through its saddle, where it oscillates least."""
    log_x, psi = np.log(x), special.digamma

    def tilt(y: Array) -> Array:
        poles = 4 * psi(4 * y - 2 * a) - 4 * psi(7 - 4 * y) + psi(y - 0.5) - psi(y)
        return poles - 2 * log_x + (order / (1.5 - y) if order else 0)

    saddle = find_root(tilt, np.maximum(a / 2, 0.5) + 1e-12, (1.5 if order else 1.75) - 1e-12)
    peak = _log_integrand(saddle, log_x, a, order)

    def integrand(t: Array, saddle: Array, log_x: Array, a: Array, peak: Array) -> Array:
        return np.exp(_log_integrand(saddle + 1j * t / 8, log_x, a, order) - peak).real / 8

    total = integrate(integrand, (saddle, log_x, a, peak), 0.0, math.inf, reach=35.0)
    return 4 / math.sqrt(math.pi) * np.exp(peak) * total


def series(x: Array, a: Array, order: int) -> tuple[Array, Array]:
    """Sum Eqs. F5, F6, F9 or F10, for ``0 < x < 1``. Also return a bound on the error."""
    gap = np.abs(2 * a - np.rint(2 * a))  # The two rows of poles meet where this is zero.
    terms = min(int(80 / -math.log(np.nanmax(x, initial=0.1))) + 40, 5000)
    x, a = add_axis(tuple(np.broadcast_arrays(np.atleast_1d(x), a)))
    j = np.arange(terms)

    def row(first: Array, ratios: Array, divisor: Array) -> Array:
        ratios = np.concatenate([first, (ratios * x * x)[..., :-1]], axis=-1)
        return np.cumprod(ratios, axis=-1) / divisor**order

    first = special.gamma(2 - 2 * a) * 24 / math.sqrt(math.pi)
    ratios = (
        math.prod((5 + 4 * j + i) / (1 - 2 * a - 4 * j - i) for i in range(4)) * (j + 0.5) / (j + 1)
    )
    rows = [row(first, ratios, 1 + j)]
    for start in range(4):  # In steps of four, the second series has rational ratios too.
        k, y = start + 4 * j, a / 2 - start / 4
        first = special.gamma(y - 0.5) * special.rgamma(y) * special.gamma(7 - 2 * a + start)
        first = first * (-1) ** start / (4 * math.factorial(start)) * x ** (1 - 2 * y)
        ratios = math.prod((7 - 2 * a + k + i) / (k + 1 + i) for i in range(4))
        rows.append(row(first, ratios * (y - j - 1) / (y - j - 1.5), 1.5 - y + j))
    scale = 4 * math.sqrt(math.pi) * special.rgamma(7 - 2 * a[..., 0])
    size = np.abs(rows).sum(axis=0)
    error = size.sum(axis=-1) * 4e-16 * (2 + 0.2 / gap) + size[..., -1] * terms
    return scale * np.sum(rows, axis=(0, -1)), scale * error


def central_surface_density(a: Array) -> Array:
    """Eq. 29, in units of ``rho_c r_c``."""
    return np.where(a < 1, 4 * special.beta(2 - 2 * a, 5), np.inf)

"""Every profile as its published density, and its quantities by SciPy's quadrature.

Nothing here calls the package's formulas. Units: G = m_vir = r_vir = 1.
"""

import math
from functools import cache

import astropy.units as u
import numpy as np
from astropy.constants import G
from scipy.integrate import quad

import dzprofile as dz

M, R = 3e11 * u.Msun, 170 * u.kpc
V = np.sqrt(G * M / R).to(u.km / u.s)
SCALES = {
    "density": M / R**3,
    "mean_density": M / R**3,
    "enclosed_mass": M,
    "circular_velocity": V,
    "acceleration": V**2 / R,
    "log_slope": 1 * u.one,
    "potential": V**2,
    "escape_velocity": V,
    "velocity_dispersion": V,
    "los_velocity_dispersion": V,
    "surface_density": M / R**2,
    "mean_surface_density": M / R**2,
    "excess_surface_density": M / R**2,
    "projected_mass": M,
    "projected_potential": M,
}


@dz.custom_profile(gamma=(0, 2.5))
def Dehnen(x, gamma):
    return x**-gamma * (1 + x) ** (gamma - 4)


def _core_nfw(x, n, core):
    f = math.tanh(x / core)
    mass = math.log1p(x) - x / (1 + x) if x > 1e-4 else x * x * (1 / 2 - 2 * x / 3 + 3 * x * x / 4)
    return f**n / (x * (1 + x) ** 2) + n * f ** (n - 1) * (1 - f * f) * mass / (x * x * core)


def _mean_density_family(x, a, b, g):
    y = x ** (1 / b)
    return (3 - a + (3 - g) * y) / 3 / (1 + y) / (x**a * (1 + y) ** (b * (g - a)))


#: Each model, its density in units of rho_s, and one set of parameters.
CASES = {
    "dz": (dz.DekelZhao, lambda x, a: x**-a * (1 + x**0.5) ** (2 * a - 7), (0.37, 12)),
    "gnfw": (dz.GeneralizedNFW, lambda x, a: x**-a * (1 + x) ** (a - 3), (0.63, 9)),
    "einasto": (dz.Einasto, lambda x, alpha: math.exp(-2 / alpha * (x**alpha - 1)), (0.22, 8)),
    "nfw": (dz.NFW, lambda x: 1 / (x * (1 + x) ** 2), (10,)),
    "snfw": (dz.SuperNFW, lambda x: 1 / (x * (1 + x) ** 2.5), (7,)),
    "piso": (dz.PseudoIsothermal, lambda x: 1 / (1 + x * x), (40,)),
    "burkert": (dz.Burkert, lambda x: 1 / ((1 + x) * (1 + x * x)), (22,)),
    "lucky13": (dz.Lucky13, lambda x: (1 + x) ** -3, (30,)),
    "corenfw": (dz.CoreNFW, _core_nfw, (0.8, 0.3, 11)),
    "coreeinasto": (
        dz.CoreEinasto,
        lambda x, alpha, core: math.exp(-2 / alpha * ((x + core) ** alpha - 1)),
        (0.16, 0.2, 12),
    ),
    "double_power_law": (
        dz.DoublePowerLaw,
        lambda x, a, b, g: x**-a * (1 + x ** (1 / b)) ** (b * (a - g)),
        (0.3, 0.4, 2.6, 25),
    ),
    "mean_density_power_law": (dz.MeanDensityPowerLaw, _mean_density_family, (0.4, 1.0, 2.8, 9)),
    "dehnen": (Dehnen, lambda x, gamma: x**-gamma * (1 + x) ** (gamma - 4), (1.3, 4)),
}


def integral(f, low, high, points=None):
    points = [p for p in points or () if low < p < high] or None
    return quad(f, low, high, epsabs=0, epsrel=2e-13, limit=300, points=points, full_output=1)[0]


class Reference:
    """A halo of the package's, beside the same halo from its density alone."""

    def __init__(self, name, truncated=False, values=None, **keywords):
        model, shape, usual = CASES[name]
        *slopes, self.c = values or usual
        self.halo = model(M, *slopes, self.c, r_vir=R, truncated=truncated, **keywords)
        self.shape = lambda r: shape(r * self.c, *slopes)
        self.edge, self.rho_s = 1.0 if truncated else math.inf, 1.0
        self.rho_s = 1 / self._mass(1.0)
        self.enclosed_mass = cache(lambda r: self._mass(min(r, self.edge)))

    def package(self, name, r, **options):
        return (getattr(self.halo, name)(np.asarray(r) * R, **options) / SCALES[name]).to_value(
            u.one
        )

    def density(self, r):
        return self.rho_s * self.shape(r) if r <= self.edge else 0.0

    def _mass(self, r):
        low = math.log(min(r, 1 / self.c)) - 22
        return integral(
            lambda s: 4 * math.pi * self.density(math.exp(s)) * math.exp(3 * s), low, math.log(r)
        )

    def outward(self, f, r, breaks=()):
        high = math.log(min(self.edge, r * 1e21))
        return integral(
            lambda s: f(math.exp(s)) * math.exp(s), math.log(r), high, [math.log(b) for b in breaks]
        )

    def sight(self, f, r):
        high = math.acosh(min(self.edge / r, 1e14))
        return integral(lambda t: f(r * math.cosh(t)) * r * math.cosh(t) * 2, 0, high)

    def mean_density(self, r):
        return self.enclosed_mass(r) / (4 / 3 * math.pi * r**3)

    def circular_velocity(self, r):
        return math.sqrt(self.enclosed_mass(r) / r)

    def acceleration(self, r):
        return -self.enclosed_mass(r) / r**2

    def potential(self, r):
        return -self.enclosed_mass(r) / r - self.outward(
            lambda y: 4 * math.pi * y * self.density(y), r
        )

    def escape_velocity(self, r):
        return math.sqrt(-2 * self.potential(r))

    def velocity_dispersion(self, r, beta=0.0, mass=None, breaks=()):
        mass = mass or self.enclosed_mass
        pressure = self.outward(
            lambda y: self.density(y) * mass(y) * y ** (2 * beta - 2), r, breaks
        )
        return math.sqrt(pressure / self.density(r) / r ** (2 * beta))

    def surface_density(self, r):
        return self.sight(self.density, r)

    def los_velocity_dispersion(self, r):
        weight = self.sight(
            lambda y: self.density(y) * self.enclosed_mass(y) * (1 - (r / y) ** 2) / y, r
        )
        return math.sqrt(weight / self.surface_density(r))

    def projected_mass(self, r):
        kink = [math.acosh(1 / r)] if r < 1 else []
        return integral(
            lambda t: self.enclosed_mass(r * math.cosh(t)) / math.cosh(t) ** 2, 0, 30, kink
        )

    def mean_surface_density(self, r):
        return self.projected_mass(r) / (math.pi * r * r)

    def excess_surface_density(self, r):
        return self.mean_surface_density(r) - self.surface_density(r)


def derivative(f, x, step=5e-3):
    """Differentiate with respect to log(x), to sixth order."""
    weights = (3 / 4, -3 / 20, 1 / 60)
    return (
        sum(
            w * (f(x * np.exp(k * step)) - f(x * np.exp(-k * step)))
            for k, w in enumerate(weights, 1)
        )
        / step
    )

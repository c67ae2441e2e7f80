import math

import astropy.units as u
import mpmath as mp
import numpy as np
import pytest
from astropy.constants import G
from astropy.tests.helper import assert_quantity_allclose as assert_close
from numpy.testing import assert_allclose

import dzprofile as dz
from dzprofile.physics.profiles.tapered import Tapered
from dzprofile.tests.reference import M, R, Reference, V, integral

KMS = u.km / u.s


def mp_dispersion(a, c, r, beta, edge):
    def weight(s):
        root = mp.sqrt(c * mp.exp(s))
        mass = (root / (1 + root) * (1 + c**-0.5)) ** (6 - 2 * a)
        return root ** (-2 * a) * (1 + root) ** (2 * a - 7) * mp.exp(2 * beta * s), mass * mp.exp(
            -s
        )

    with mp.workdps(25):
        low = mp.log(r)
        knots = mp.linspace(low, 0 if edge else low + 50, 12)
        scale = weight(low)[0]
        return float(mp.sqrt(mp.quad(lambda s: mp.fprod(weight(s)) / scale, knots, maxdegree=4)))


@pytest.mark.parametrize("a", [-2.4, 1, 1 + 1e-9, 1.25, 1.5, 2, 2.75])
@pytest.mark.parametrize(
    ("r", "beta", "edge"), [(1e-4, 0, False), (3e3, 0.3, False), (1 - 2**-30, -0.5, True)]
)
def test_closed_form_where_the_usual_sum_fails(a, r, beta, edge):
    """Eq. B1 is 0/0 at these slopes and cancels far out, and Eq. 24 misprints beta's sign."""
    halo = dz.DekelZhao(M, a, 12, r_vir=128, truncated=edge)
    halo.rho_vir = halo.rho_vir.quantity * (halo.r_vir.value / 128) ** 3
    found = halo.velocity_dispersion(r * halo.r_vir, beta) / halo.v_vir
    assert_allclose(found, mp_dispersion(a, 12, r, beta, edge), rtol=1e-6 if edge else 1e-10)


BARYONS = {
    "point": (dz.PointMass(0.02 * M), lambda y, m: m + 0.02),
    "uniform": (dz.UniformSphere(0.1 * M, 0.04 * R), lambda y, m: m + 0.1 * min(y / 0.04, 1) ** 3),
    "isothermal": (dz.IsothermalSphere(0.1 * M, 0.04 * R), lambda y, m: m + 0.1 * min(y / 0.04, 1)),
    "hernquist": (dz.Hernquist(0.1 * M, 0.02 * R), lambda y, m: m + 0.1 * (y / (y + 0.02)) ** 2),
    "plummer": (
        dz.Plummer(0.1 * M, 0.02 * R),
        lambda y, m: m + 0.1 * y**3 / (y * y + 0.02**2) ** 1.5,
    ),
    "halo": (
        dz.DekelZhao(0.1 * M, 1, 4, r_vir=0.04 * R, truncated=True),
        lambda y, m: m + 0.1 * (1.5 / (1 + 0.5 / math.sqrt(min(y / 0.04, 1)))) ** 4,
    ),
    "list": ([dz.PointMass(0.02 * M), dz.PointMass(0.01 * M)], lambda y, m: m + 0.03),
    "ratio": (dz.PowerLawMassRatio(1.2, 0.15), lambda y, m: 1.2 * m * y**-0.15),
}


@pytest.mark.parametrize("kind", BARYONS)
@pytest.mark.parametrize(("profile", "truncated"), [("dz", False), ("dz", True), ("nfw", True)])
def test_baryons(kind, profile, truncated):
    case, (baryons, total) = Reference(profile, truncated), BARYONS[kind]

    def mass(y):
        return total(y, case.enclosed_mass(y))

    for r in (0.003, 0.3):
        assert_allclose(
            case.package("circular_velocity", r, baryons=baryons),
            math.sqrt(mass(r) / r),
            rtol=1e-10,
        )
        beyond = (
            1.2
            if kind == "ratio"
            else mass(1)
            if kind not in ("hernquist", "plummer")
            else 1 + integral(lambda v: total(1 / v, 0), 0, 1)
        ) * truncated
        depth = case.outward(lambda y: mass(y) / y**2, r, [0.04]) + beyond
        assert_allclose(case.package("potential", r, baryons=baryons), -depth, rtol=1e-10)
        assert_allclose(
            case.package("escape_velocity", r, baryons=baryons), math.sqrt(2 * depth), rtol=1e-10
        )
        for beta in (0, 0.8):
            found = case.package("velocity_dispersion", r, beta=beta, baryons=baryons)
            assert_allclose(found, case.velocity_dispersion(r, beta, mass, [0.04]), rtol=1e-10)


@pytest.mark.parametrize("kind", BARYONS)
def test_limits_with_baryons(kind):
    case, baryons = Reference("dz"), BARYONS[kind][0]
    for quantity in (
        "potential",
        "circular_velocity",
        "velocity_dispersion",
        "los_velocity_dispersion",
    ):
        centre, near, nearer, far = case.package(
            quantity, [0, 1e-20, 1e-35, np.inf], baryons=baryons
        )
        assert far == 0
        if np.isinf(centre):
            assert abs(nearer) > 1.1 * abs(near), quantity
        else:
            assert_allclose(centre, nearer, atol=1e-5, err_msg=quantity)


@pytest.mark.parametrize("beta", [-2, -0.5, 0.5, 1])
@pytest.mark.parametrize("truncated", [False, True])
def test_line_of_sight_dispersion_of_a_tracer(beta, truncated):
    halo, b = dz.NFW(M, 10, r_vir=R, truncated=truncated), 0.05

    def mass(y):
        x = 10 * (min(y, 1) if truncated else y)
        return (math.log1p(x) - x / (1 + x)) / (math.log(11) - 10 / 11)

    def pressure(r):
        def f(s):
            y = r * math.exp(s)
            return (1 + (y / b) ** 2) ** -2.5 * mass(y) * math.exp(2 * beta * s) / y

        return integral(f, 0, 25, [-math.log(r)])

    for x in (0.01, 0.2):

        def f(t, x=x):
            return (
                2 * x * math.cosh(t) * (1 - beta / math.cosh(t) ** 2) * pressure(x * math.cosh(t))
            )

        expected = math.sqrt(
            integral(f, 0, 14, [math.acosh(1 / x)]) / (4 / 3 * b / (1 + (x / b) ** 2) ** 2)
        )
        found = halo.los_velocity_dispersion(x * R, beta, tracer=dz.Plummer(0, b * R))
        assert_allclose((found / V).to_value(u.one), expected, rtol=1e-10)


@pytest.mark.parametrize("beta", [0, -0.7, 0.4])
def test_the_whole_aperture_obeys_the_virial_theorem(beta):
    stars = dz.Hernquist(1e11, 3)
    nothing = dz.NFW(1e-3, 10)
    found = nothing.los_velocity_dispersion([1e9, np.inf], beta, stars, stars, aperture=True)
    assert_close(found, np.sqrt(G * stars.mass / (18 * stars.radius)), rtol=1e-7)


def test_aperture_is_the_weighted_mean():
    halo = dz.DekelZhao(M, 0.5, 12, truncated=True)
    nodes, weights = np.polynomial.legendre.leggauss(80)
    r = 20 * ((nodes + 1) / 2) ** 4
    ring = halo.surface_density(r).value * r**1.75 * weights
    expected = np.sqrt(np.average(halo.los_velocity_dispersion(r, 0.2).value ** 2, weights=ring))
    assert_allclose(halo.los_velocity_dispersion(20, 0.2, aperture=True).value, expected, rtol=1e-9)


def test_bad_dynamics():
    halo = dz.PseudoIsothermal(M, 10)
    with pytest.raises(dz.UndefinedQuantityError, match="beta must be below 1"):
        halo.velocity_dispersion(1, beta=1)
    with pytest.raises(ValueError, match="beta must be"):
        halo.velocity_dispersion(1, beta=1.5)
    with pytest.raises(TypeError, match="baryons must be"):
        halo.circular_velocity(1, baryons=1e9)
    with pytest.raises(TypeError, match="tracer must be"):
        halo.velocity_dispersion(1, tracer=dz.PointMass(1))
    with pytest.raises(ValueError, match="radius must be"):
        dz.Plummer(1, -1)


def test_distribution_function_of_the_hernquist_sphere():
    halo = dz.DoublePowerLaw(M, 1, 1, 4, 5)
    mass, a = halo.total_mass, halo.r_s
    q, speed = np.sqrt([0.05, 0.3, 0.9, 0.999]), np.sqrt(G * mass / a).to(KMS)
    bracket = 3 * np.arcsin(q) + q * np.sqrt(1 - q * q) * (1 - 2 * q * q) * (
        8 * q**4 - 8 * q * q - 3
    )
    expected = mass / (8 * 2**0.5 * np.pi**3 * a**3 * speed**3) * bracket / (1 - q * q) ** 2.5
    assert_close(halo.distribution_function((q * speed) ** 2), expected, rtol=3e-10)
    assert_allclose(
        halo.distribution_function([-1, 0, 2 * speed.value**2, np.nan]).value, [0, 0, 0, np.nan]
    )


def test_truncated_distribution_function_gives_the_density_less_its_tangent_at_the_edge():
    """This fixes the constant of Eq. D5, which is printed a factor pi too large."""
    halo, r = dz.DekelZhao(M, 0.37, 12, r_vir=R, truncated=True), 0.2 * R
    rise = halo.potential(R) - halo.potential(r)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    angle, top = (nodes + 1) * np.pi / 4, np.sqrt(2 * rise)
    f = halo.distribution_function(-halo.potential(r) - (top * np.sin(angle)) ** 2 / 2)
    found = np.pi**2 * top**3 * (f * np.sin(angle) ** 2 * np.cos(angle) * weights).sum()
    assert_close(
        found, halo(r) - halo(R) * (1 + halo.log_slope(R) * rise / halo.v_vir**2), rtol=1e-9
    )


def test_distribution_function_against_galpy(galpy):
    halo = dz.GeneralizedNFW(M, 0.63, 7)
    unit = (G * 4 * np.pi * halo.rho_s * halo.r_s**2).to(KMS**2)
    theirs = galpy.df.eddingtondf(
        pot=galpy.potential.TwoPowerSphericalPotential(a=1, alpha=0.63, beta=3), rmax=1e8
    )
    energy = -halo.potential([2, 20, 200])
    expected = theirs.fE(-(energy / unit).value) * 4 * np.pi * halo.rho_s / unit**1.5
    assert_close(halo.distribution_function(energy), expected, rtol=1e-5)


def phase_space(table):
    return (np.stack([table[p + k].value for k in "xyz"]) for p in ("", "v"))


@pytest.mark.parametrize(
    ("halo", "r_max"),
    [
        (dz.DekelZhao(M, 0.37, 12), None),
        (dz.DekelZhao(M, 2.2, 2), 100),
        (dz.NFW(M, 10), 170),
        (dz.Einasto(M, 0.2, 8), None),
    ],
    ids=["dz", "steep", "nfw", "einasto"],
)
def test_particles_have_the_mass_profile_and_the_jeans_dispersion(halo, r_max):
    table = halo.sample(400_000, rng=1, r_max=r_max)
    x, v = phase_space(table)
    r, speed = np.linalg.norm(x, axis=0), np.linalg.norm(v, axis=0)
    assert_close(table["mass"].sum(), halo.enclosed_mass(r_max or np.inf))
    for radius in (3, 30, 90):
        share = (halo.enclosed_mass(radius) / table["mass"].sum()).value
        assert abs((r < radius).mean() - share) < 4 * np.sqrt(share * (1 - share) / r.size)
    scaled = v / halo.velocity_dispersion(r).value
    assert_allclose(np.sqrt((scaled**2).mean()), 1, atol=0.003)
    assert_allclose(((scaled * x).sum(axis=0) / r).std(), 1, atol=0.004)
    assert (speed < halo.escape_velocity(r).value).all()


def test_a_truncated_sample_has_the_jeans_dispersion_and_a_warning():
    halo = dz.DekelZhao(M, 1, 10, truncated=True)
    with pytest.warns(dz.EquilibriumWarning, match="taper=True"):
        x, v = phase_space(halo.sample(400_000, rng=2))
    r = np.linalg.norm(x, axis=0)
    assert r.max() <= halo.r_vir.value
    assert_allclose((v / halo.velocity_dispersion(r).value).std(), 1, atol=0.003)


def test_a_negative_distribution_function_is_clipped_and_reported():
    halo = dz.DekelZhao(M, -2.2, 82)
    with pytest.warns(dz.EquilibriumWarning, match=r"\(0.0063 r_vir\), which holds 0.00035 of"):
        table = halo.sample(2000, rng=1, r_max=halo.r_vir)
    assert np.isfinite(list(phase_space(table))).all()
    with pytest.warns(dz.EquilibriumWarning, match="negative"):
        assert halo.distribution_function(-halo.potential(0.003 * halo.r_vir)) < 0


def test_sampling_is_seeded_and_asks_for_what_it_needs():
    halo = dz.NFW(M, 10)
    first, again, other = (
        halo.sample(50, rng, taper=True)["vx"] for rng in (1, np.random.default_rng(1), 2)
    )
    assert (first == again).all()
    assert (first != other).all()
    for arguments, message in [
        ({}, "infinite mass"),
        ({"taper": 0.1}, "taper is a length"),
        ({"n": 0}, "at least 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            halo.sample(**{"n": 10} | arguments)
    with pytest.raises(ValueError, match="one halo"):
        dz.NFW(M, [5, 10]).sample(10, taper=True)


def test_a_tapered_sample_keeps_its_profile_for_ten_dynamical_times():
    """The particles move in their own field, which is taken as spherical."""
    halo = dz.DekelZhao(M, 0.6, 12, r_vir=R)
    table = halo.sample(20_000, rng=3, taper=True)
    x, v = phase_space(table)
    x, v, mass = x / R.value, v / V.value, (table["mass"][0] / M).value
    shares, grid = [5, 25, 50, 75, 95], np.geomspace(1e-3, 30, 120)
    before = np.percentile(np.linalg.norm(x, axis=0), shares)
    assert_allclose(np.sum(np.linalg.norm(x, axis=0) < 1) * mass, 1, atol=0.015)
    # The dynamical time is r / v at the half-mass radius.
    step, duration = 0.004, 10 * before[2] / math.sqrt(mass * 1e4 / before[2])
    for _ in range(int(duration / step)):
        x += v * step / 2
        r = np.sqrt((x * x).sum(axis=0))
        inside = np.interp(r, grid, np.searchsorted(np.sort(r), grid)) * mass
        v -= x * (step * inside / (r * r + 1e-5) ** 1.5)
        x += v * step / 2
    assert_allclose(np.percentile(np.linalg.norm(x, axis=0), shares), before, rtol=0.04)


def test_the_taper_is_smooth_and_holds_its_own_mass():
    with np.errstate(all="ignore"):
        profile = Tapered(dz.NFW(M, 10)._halo().profile, 0.3)
        either_side = np.array([1 - 1e-9, 1 + 1e-9])
        assert_allclose(*profile.density(either_side), rtol=1e-7)
        assert_allclose(*profile.slope(either_side), rtol=1e-7)
        outside = integral(lambda y: 4 * np.pi * y * y * profile.density(np.float64(y)), 1, 40)
        assert_allclose(profile.total_mass, 1 + outside, rtol=1e-10)

"""What every profile must do."""

import copy
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18
from astropy.tests.helper import assert_quantity_allclose as assert_close
from numpy.testing import assert_allclose

import dzprofile as dz
from dzprofile.models.halo import PROFILES
from dzprofile.tests.reference import CASES, SCALES, M, R, Reference, derivative, integral

RADII = np.array([2e-4, 0.05, 0.97])


@pytest.fixture(params=CASES, scope="module")
def name(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["open", "truncated"], scope="module")
def case(request, name):
    return Reference(name, request.param)


def defined(case):
    unbound = isinstance(case.halo, dz.PseudoIsothermal) and not case.halo.truncated
    return [q for q in SCALES if not (unbound and q in ("potential", "escape_velocity"))]


def test_every_built_in_profile_is_held_to_the_contract():
    assert {
        name
        for name, model in PROFILES.items()
        if "tests" not in model.__module__ and model.__name__ in dz.__all__
    } < set(CASES)


def test_quantities_match_quadrature_at_few_radii_and_at_many(case):
    for quantity in (q for q in defined(case) if hasattr(case, q)):
        expected = np.array([getattr(case, quantity)(r) for r in RADII])
        size = np.abs(expected)
        if quantity == "excess_surface_density":
            size = np.array([case.surface_density(r) for r in RADII]) + size
        for more in (0, 60, 3000):
            found = case.package(quantity, np.append(RADII, np.geomspace(1e-4, 0.999, more)))[:3]
            assert (np.abs(found - expected) / size).max() < 1e-10, (quantity, more)


@pytest.mark.parametrize("beta", [-1.5, 0.45])
def test_anisotropic_dispersion(case, beta):
    expected = case.velocity_dispersion(0.05, beta)
    assert_allclose(case.package("velocity_dispersion", 0.05, beta=beta), expected, rtol=1e-10)


def test_slope_and_projected_potential_are_the_derivatives_they_should_be(case):
    r = RADII[:2]
    slope = -derivative(np.vectorize(lambda r: np.log(case.density(r))), r)
    assert_allclose(case.package("log_slope", r), slope, atol=1e-9)
    pull = derivative(lambda r: case.package("projected_potential", r), r)
    assert_allclose(pull * np.pi, case.package("projected_mass", r), rtol=1e-9)


def test_centre_infinity_and_nan(case):
    for quantity in defined(case):
        centre, near, blank, far, infinity = case.package(
            quantity, [0, 1e-30, np.nan, 1e14, np.inf]
        )
        ordinary = abs(case.package(quantity, 0.05))
        assert np.isnan(blank), quantity
        for limit, close in ((centre, near), (infinity, far)):
            if np.isinf(limit):
                assert close / np.sign(limit) > 5 * ordinary, quantity
            elif limit == 0:
                assert abs(close) < 0.3 * ordinary or (quantity == "log_slope" and close < 1e-3), (
                    quantity
                )
            else:
                assert_allclose(limit, close, rtol=1e-3, err_msg=quantity)


def test_truncation_holds_in_every_quantity(name):
    case = Reference(name, truncated=True)
    point = {"enclosed_mass": 1, "projected_mass": 1, "potential": -1 / 3, "acceleration": -1 / 9}
    point |= dict.fromkeys(
        ["density", "surface_density", "velocity_dispersion", "los_velocity_dispersion"], 0
    )
    point |= dict.fromkeys(["mean_surface_density", "excess_surface_density"], 1 / (9 * np.pi))
    for quantity, expected in point.items():
        assert_allclose(case.package(quantity, 3.0), expected, rtol=1e-13, err_msg=quantity)
    for quantity in SCALES:
        inside, on = case.package(quantity, [1 - 1e-13, 1])
        assert_allclose(on, inside, atol=1e-5, err_msg=quantity)
    assert_close(case.halo.total_mass, M)


def test_haloes_and_radii_broadcast(case):
    model, _, (*slopes, c) = CASES[case.halo.profile_name]
    masses, cs, r = np.array([1e10, 4e12]), c * np.array([0.8, 1.3]), np.array([0, 2.0, 30, 900])
    slopes = [s * np.array([1, 0.9]) for s in slopes]
    options = {"truncated": case.halo.truncated}
    grid = model(masses[:, None], *(s[:, None] for s in slopes), cs[:, None], **options)
    paired = model(masses, *slopes, cs, **options)
    singles = [model(*values, **options) for values in zip(masses, *slopes, cs, strict=True)]
    for quantity in defined(case):
        expected = u.Quantity([getattr(halo, quantity)(r) for halo in singles])
        assert_close(getattr(grid, quantity)(r), expected, rtol=1e-10)
        assert_close(getattr(paired, quantity)(r[1:3]), expected[[0, 1], [1, 2]], rtol=1e-10)
    for attribute in ("r_vir", "v_vir", "r_s", "rho_s", "s1", "total_mass"):
        assert_close(
            getattr(paired, attribute),
            u.Quantity([getattr(h, attribute) for h in singles]),
            rtol=1e-10,
        )


def test_properties_mean_what_they_say(case):
    halo = case.halo
    assert_close(halo.enclosed_mass(halo.r_vir), M, rtol=1e-12)
    assert_close(halo.rho_s, case.rho_s * M / R**3, rtol=1e-10)
    assert_close(halo.s1, halo.log_slope(0.01 * R))
    assert_close(
        halo.enclosed_mass(halo.radius_enclosing([1e-6, 0.5, 1])), M * [1e-6, 0.5, 1], rtol=1e-10
    )
    assert_allclose(halo.log_slope(halo.core_radius(1.5)), 1.5, rtol=1e-10)
    if np.isfinite(halo.total_mass):
        assert_allclose((halo.total_mass / M).value, case.enclosed_mass(1e22), rtol=1e-9)
    if isinstance(halo, dz.PseudoIsothermal):
        return
    assert_allclose(halo.log_slope(R / halo.c2), 2, rtol=1e-10)
    assert abs(derivative(lambda r: halo.circular_velocity(r).value, halo.r_max)) < 1e-8
    assert_close(halo.v_max, halo.circular_velocity(R / halo.c_max))


def test_another_mass_definition_is_the_same_halo(name):
    model, _, values = CASES[name]
    halo = model(M, *values, redshift=0.7, cosmology=Planck18)
    other = halo.to_mass_definition("500c")
    assert_close(other.density([1, 50]), halo.density([1, 50]), rtol=1e-11)
    assert_close(other.mean_density(other.r_vir), 500 * Planck18.critical_density(0.7), rtol=1e-11)
    assert_close(other.to_mass_definition("vir").m_vir.quantity, M, rtol=1e-11)


def test_copies_keep_the_context(name):
    model, _, values = CASES[name]
    halo = model(M, *values, redshift=1, cosmology=Planck18, mass_definition="200m", truncated=True)
    for twin in (halo.copy(), copy.deepcopy(halo), pickle.loads(pickle.dumps(halo))):
        assert (twin.redshift, twin.cosmology, twin.mass_definition, twin.truncated) == (
            1,
            Planck18,
            "200m",
            True,
        )
        assert twin(5) == halo(5)


def test_distribution_function_gives_back_the_density(name):
    case = Reference(name)
    if name == "piso":
        with pytest.raises(dz.UndefinedQuantityError, match="potential"):
            case.halo.distribution_function(1e4)
        return
    nodes, weights = np.polynomial.legendre.leggauss(150)
    angle = (nodes + 1) * np.pi / 4
    for r in (0.1 * R, 0.8 * R):
        top = case.halo.escape_velocity(r)
        f = case.halo.distribution_function((top * np.cos(angle)) ** 2 / 2)
        density = np.pi**2 * top**3 * (f * np.sin(angle) ** 2 * np.cos(angle) * weights).sum()
        assert_close(density, case.halo.density(r), rtol=1e-7)


def test_a_density_fit_gives_back_the_halo(name):
    case = Reference(name)
    r = np.geomspace(0.01, 1, 40)
    density = np.array([case.density(x) for x in r]) * M / R**3
    held = {"n": 0.8} if name == "corenfw" else {}
    fit = dz.fit_density(r * R, density, profile=name, m_vir=M, r_vir=R, **held)
    assert fit.success
    assert fit.rms < 1e-8
    assert_allclose(fit.model.parameters, case.halo.parameters, rtol=1e-5)


def test_a_rotation_curve_fit_reaches_the_truth(name):
    model, _, values = CASES[name]
    halo, r = model(M, *values), np.geomspace(0.5, 80, 14)
    first = model.param_names[1]
    held = {k: getattr(halo, k).value for k in model.param_names[2:-2]}
    free = {first: "free"} if first != "c" else {}
    fit = dz.fit_rotation_curve(r, halo.circular_velocity(r), 1.0, profile=model, **free, **held)
    assert fit.chi2 < 1e-6
    assert_close(fit.values["m_vir"], M, rtol=1e-3)


def test_s1_and_c2_can_name_the_halo(name):
    model, _, values = CASES[name]
    halo = model(M, *values)
    if len(values) == 1:
        with pytest.raises(TypeError, match="one shape parameter"):
            model.from_s1_c2(M, 1, 10)
        return
    rest = {
        k: getattr(halo, k).value
        for k in model.param_names[1:-2]
        if k != model._profile.slope_parameter
    }
    assert_allclose(
        model.from_s1_c2(M, halo.s1, halo.c2, **rest).parameters, halo.parameters, rtol=1e-8
    )


def test_the_projected_mass_is_the_integral_of_the_surface_density():
    case = Reference("dz", truncated=True)
    rings = integral(
        lambda s: 2 * np.pi * np.exp(2 * s) * case.surface_density(np.exp(s)), -18, np.log(0.6)
    )
    assert_allclose(case.package("projected_mass", 0.6), rings, rtol=1e-10)

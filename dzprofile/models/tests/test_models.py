"""Units, conversions, bad input, and the values that the paper gives."""

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, Planck18
from astropy.cosmology import units as cu
from astropy.modeling.models import NFW
from astropy.table import Column, MaskedColumn
from astropy.tests.helper import assert_quantity_allclose as assert_close
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dzprofile as dz
from dzprofile import DekelZhao
from dzprofile.tests.reference import SCALES, M, R, Reference, derivative

haloes = st.one_of(
    st.builds(
        DekelZhao,
        st.floats(1e8, 1e15),
        st.floats(-6, 2.7),
        st.floats(1, 300),
        truncated=st.booleans(),
    ),
    st.builds(dz.GeneralizedNFW, st.floats(1e8, 1e15), st.floats(-2, 2.7), st.floats(1, 80)),
    st.builds(dz.Einasto, st.floats(1e8, 1e15), st.floats(0.05, 0.6), st.floats(1, 30)),
)


def test_the_papers_virial_radius_and_fit():
    assert_close(DekelZhao(1e12, 1, 10).r_vir, 264.264 * u.kpc, rtol=2e-6)
    assert_allclose(DekelZhao(1e11, -2.40227340667, 84.139418161).s1, 0.421530746455, rtol=1e-10)


@given(haloes, st.floats(0.003, 0.9))
def test_mass_potential_and_force_are_consistent(halo, x):
    r = x * halo.r_vir
    assert_close(derivative(halo.enclosed_mass, r), 4 * np.pi * r**3 * halo(r), rtol=1e-7)
    assert_close(
        derivative(halo.potential, r),
        -r * halo.acceleration(r),
        rtol=1e-7,
        atol=1e-10 * abs(halo.potential(r)),
    )


@given(haloes, st.sampled_from([u.pc, u.cm, u.Mpc, u.lyr]), st.sampled_from(list(SCALES)))
def test_units_make_no_difference(halo, unit, quantity):
    twin = type(halo)(halo.m_vir.quantity.to(u.kg), *halo.parameters[1:3], truncated=halo.truncated)
    r = 0.3 * halo.r_vir
    assert_close(getattr(twin, quantity)(r.to(unit)), getattr(halo, quantity)(r.value), rtol=1e-11)


@given(st.floats(-30, 1.95), st.floats(0.6, 3000), st.floats(0.003, 0.03))
def test_conversions_there_and_back(a, c, r1):
    halo = DekelZhao(M, a, c)
    s1 = halo.log_slope(r1 * halo.r_vir)
    # If the mean density still rises at r_vir, the halo has a second, outer virial radius.
    twins = (
        [DekelZhao.from_vmax_rmax(halo.v_max, halo.r_max, a=a)] if c > (a / 3) ** 2 or a > 0 else []
    )
    if abs(s1 - 2) > 1e-3:
        twins += [
            DekelZhao.from_s1_c2(M, s1, halo.c2, r1=r1),
            DekelZhao.from_s1_cmax(M, s1, halo.c_max, r1=r1),
        ]
    if halo.c_max > 1.5:
        twins.append(DekelZhao.from_vmax_rmax(halo.v_max, halo.r_max, m_vir=M))
    for twin in twins:
        assert_allclose(twin.parameters, halo.parameters, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("a", [2, 2 - 1e-9, 2 + 1e-12, 2.25, 2.5, 2.5 + 1e-10, 2.49999])
@pytest.mark.parametrize("truncated", [False, True])
def test_potential_at_and_near_its_special_cases(a, truncated):
    halo, r = DekelZhao(M, a, 3, r_vir=R, truncated=truncated), np.array([1e-4, 0.3, 1e11])
    mass = halo.enclosed_mass
    for x in r[: 3 - truncated]:
        case = Reference("dz", truncated, (a, 3))
        climb = case.outward(lambda y: (mass(y * R) / M).value / y**2, x) + truncated
        assert_allclose(case.package("potential", x), -climb, rtol=1e-10)


def test_a_truncated_potential_does_not_cancel_against_the_mass_that_was_cut():
    case = Reference("dz", True, (-6, 0.1))
    assert_allclose(case.package("potential", 0.5), case.potential(0.5), rtol=1e-10)


def test_the_force_points_inward():
    """Eq. 7 has one minus sign too many."""
    assert DekelZhao(M, 1, 10).acceleration(5) < 0


def test_c2_of_the_general_family_solves_the_slope_and_not_equation_10():
    halo = dz.MeanDensityPowerLaw(M, 0.5, 1, 2.8, 10)
    assert_allclose(halo.log_slope(halo.r_vir / halo.c2), 2, rtol=1e-12)
    assert abs(halo.log_slope(halo.r_vir / (10 * 1.8 / 1.5)) - 2) > 0.04
    general, special = dz.MeanDensityPowerLaw(M, 0.5, 2, 3, 10), DekelZhao(M, 0.5, 10)
    assert_close(general.potential([0, 3]), special.potential([0, 3]), rtol=1e-10)


@pytest.mark.parametrize(("s1", "limit"), [(0, "18.37"), (0.5, "25"), (1, "36")])
def test_beyond_the_wall_there_is_no_halo(s1, limit):
    with pytest.raises(ValueError, match=f"c2 must be below {limit}"):
        DekelZhao.from_s1_c2(M, s1, [5, 40])
    with pytest.raises(ValueError, match="c_max"):
        DekelZhao.from_s1_cmax(M, s1, 20)
    near = DekelZhao.from_s1_c2(M, s1, 225 / (3.5 - s1) ** 2 * (1 - 1e-5))
    assert near.a < -1e4
    assert_allclose(near.s1, s1, atol=1e-8)
    assert_close(
        near.velocity_dispersion(3),
        DekelZhao.from_s1_c2(M, s1, near.c2 * 0.9999).velocity_dispersion(3),
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: DekelZhao(-1, 1, 10), ValueError, "m_vir must be finite and > 0; got -1"),
        (lambda: DekelZhao(M, 3, 10), ValueError, "a must be finite and < 3; got 3"),
        (lambda: DekelZhao(M, 1, [3, 0]), ValueError, "c must be .* got 0 at index 1"),
        (lambda: dz.Einasto(M, 0, 10), ValueError, "alpha must be"),
        (lambda: DekelZhao(1 * u.s, 1, 10), u.UnitsError, "m_vir must be in units of mass"),
        (lambda: DekelZhao(M, 1 * u.kpc, 10), u.UnitsError, "a must be"),
        (lambda: DekelZhao("big", 1, 10), TypeError, "m_vir must be real numbers"),
        (lambda: DekelZhao(M, 1), TypeError, "missing.*'c'"),
        (lambda: DekelZhao([1e9, 1e10], 1, [1, 2, 3]), ValueError, "do not broadcast"),
        (lambda: DekelZhao(M, 1, 10, redshift=-1), ValueError, "redshift"),
        (lambda: DekelZhao(M, 1, 10, mass_definition="200x"), ValueError, "mass_definition"),
        (lambda: DekelZhao(M, 1, 10, cosmology="Planck18"), TypeError, "Cosmology"),
        (
            lambda: DekelZhao(M, 1, 10)([1, np.nan, -2]),
            ValueError,
            "radius must be >= 0; got -2 kpc",
        ),
        (lambda: DekelZhao(M, 1, 10).potential(1 * u.deg), u.UnitsError, "length"),
        (lambda: DekelZhao(M, 1, [1, 2])([1, 2, 3]), ValueError, r"shape \(N, 1\)"),
        (lambda: DekelZhao(M, 1, 10, truncated=True).radius_enclosing(1.1), ValueError, "fraction"),
        (lambda: DekelZhao(M, 1, 10).as_model("mass"), ValueError, "enclosed_mass"),
        (lambda: DekelZhao.from_vmax_rmax(100, 10), TypeError, "exactly one"),
        (lambda: DekelZhao.from_vmax_rmax(900, 10, m_vir=1e11), ValueError, "v_max"),
        (lambda: dz.PseudoIsothermal(M, 10).potential(1), dz.UndefinedQuantityError, "diverges"),
        (lambda: dz.PseudoIsothermal(M, 10).c2, dz.UndefinedQuantityError, "never reaches 2"),
        (lambda: dz.PseudoIsothermal(M, 10).v_max, dz.UndefinedQuantityError, "rises"),
        (lambda: dz.custom_profile()(lambda x, p: x), TypeError, "range for each"),
    ],
)
def test_bad_input_names_its_cause(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_columns_dex_masks_and_little_h():
    cosmology = FlatLambdaCDM(50, 0.3)
    halo = DekelZhao(2e12, 1, 10, cosmology=cosmology)
    for mass in (
        1e12 * u.Msun / cu.littleh,
        np.log10(2e12) * u.dex(u.Msun),
        Column([2e12], unit="solMass"),
        halo.m_vir,
    ):
        assert_allclose(DekelZhao(mass, 1, 10, cosmology=cosmology).m_vir.value, 2e12)
    for r in (
        5 * u.kpc / cu.littleh,
        Column([1e4], unit="pc"),
        1 * u.dex(u.kpc),
        [1e4 * u.pc],
        np.float32(10),
    ):
        assert_close(halo(r), halo(10.0), rtol=1e-14)
    assert np.isnan(halo(MaskedColumn([1.0, 2.0], mask=[True, False], unit="kpc"))).tolist() == [
        True,
        False,
    ]
    assert halo([]).shape == (0,)
    assert DekelZhao([1e12], 1, 10).r_vir.shape == (1,)


def test_nothing_goes_stale():
    halo, wanted = DekelZhao(1e11, 1, 10), DekelZhao(8e11, 0.5, 20)
    halo.potential(1)
    halo.m_vir = (8e11 * u.Msun).to(u.kg)
    halo.a.value = 0.5
    halo.parameters[2:3], halo.c = 0, 20
    assert halo.m_vir.unit == u.Msun
    assert_close(halo.potential(1), wanted.potential(1), rtol=1e-14)
    assert_close(halo.r_vir, wanted.r_vir, rtol=1e-14)
    many = DekelZhao([1e11, 1e11], 1, 10)
    many(1)
    many.m_vir[1] = 8e11
    assert_allclose(many.r_vir[1] / many.r_vir[0], 2)
    halo.c.value = -1
    with pytest.raises(ValueError, match="c must be"):
        halo(1)
    for name in ("redshift", "cosmology", "mass_definition", "truncated", "r_vir"):
        with pytest.raises(AttributeError):
            setattr(wanted, name, 1)


def test_a_halo_of_nan_gives_nan_everywhere():
    halo = DekelZhao(M, [1, np.nan], 10, truncated=True)
    for quantity in set(SCALES) - {"log_slope"}:
        for r in (0, 5, 1e4):
            assert np.isnan(getattr(halo, quantity)(r)).tolist() == [False, True], (quantity, r)


@pytest.mark.parametrize("definition", ["200c", ("mean", 500), "virial", ("critical", 2500)])
def test_mass_definitions_agree_with_astropys_nfw(definition):
    theirs = NFW(M, 8, redshift=0.6, massfactor=definition, cosmo=Planck18)
    ours = dz.GeneralizedNFW(M, 1, 8, redshift=0.6, mass_definition=definition, cosmology=Planck18)
    assert_close(ours.r_vir, theirs.r_virial, rtol=1e-12)
    assert_close(ours(7 * u.kpc), theirs(7 * u.kpc), rtol=1e-12)


def test_sums_and_sets_of_models():
    first, second, r = DekelZhao(1e12, 1, 10), dz.Einasto(1e10, 0.2, 5), [1, 20] * u.kpc
    assert_close((first + second)(r), first(r) + second(r))
    assert_close((first + second)(r.to(u.pc)), first(r) + second(r))
    both = DekelZhao([1e12, 1e10], [1, 0], 10, n_models=2)
    assert_close(both(r, model_set_axis=False)[0], first(r))
    assert_close(both(r)[1], DekelZhao(1e10, 0, 10)(r[1]))
    assert_close(both.to_mass_definition("200c")(r), both(r))


def test_as_model():
    halo = DekelZhao(1e12, 1, 10)
    assert_close(halo.as_model("log_density")(8).physical, halo(8))
    assert halo.as_model("velocity_dispersion", beta=0.3)(8) == halo.velocity_dispersion(8, 0.3)
    assert "circular_velocity" in repr(halo.as_model("circular_velocity"))
    with pytest.raises(TypeError, match="beta"):
        halo.as_model("density", beta=0)


def test_moving_the_edge_of_a_truncated_halo_is_announced():
    with pytest.warns(dz.DZProfileWarning, match="edge has moved"):
        DekelZhao(M, 1, 10, truncated=True).to_mass_definition("200c")


def test_a_cusp_steeper_than_two():
    halo = DekelZhao(M, 2.3, 2)
    assert (halo.r_max.value, halo.v_max.value, halo.potential(0).value) == (0, np.inf, -np.inf)
    assert np.isnan([halo.c2, halo.core_radius().value]).all()
    isothermal = DekelZhao(M, 2, 2)
    assert_close(isothermal.v_max, isothermal.circular_velocity(1e-20))
    assert_close(isothermal.velocity_dispersion(0), isothermal.v_max / np.sqrt(2))

"""Fits at an edge: of a truncated halo, of a prior, or of the haloes that exist."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dzprofile as dz

HALO, R = dz.DekelZhao(1e12, 0.5, 15), np.geomspace(3, 250, 25)


@pytest.mark.parametrize("radial_range", [(0.01, 1), "all"])
@pytest.mark.parametrize("shells", [False, True])
def test_data_beyond_a_truncated_edge_do_not_push_it_out(radial_range, shells):
    edges = np.geomspace(3, 500, 31)
    r = np.sqrt(edges[1:] * edges[:-1])
    density = np.diff(HALO.enclosed_mass(edges).value) / np.diff(4 / 3 * np.pi * edges**3)
    more = {"edges": edges} if shells else {}
    fit = dz.fit_density(
        r, density if shells else HALO(r), truncated=True, radial_range=radial_range, **more
    )
    assert_allclose(fit.model.parameters[:3], [1e12, 0.5, 15], rtol=1e-5)
    assert fit.model.truncated
    assert fit.dof + 3 == np.sum((edges[1:] if shells else r) < HALO.r_vir.value)


@pytest.mark.parametrize("profile", [dz.DekelZhao, dz.GeneralizedNFW])
@pytest.mark.parametrize(("s1", "c2"), [(2.1, 190), (2.4, 900), (1.2, 12), (1.9, 70)])
def test_priors_that_span_both_families_search_both(profile, s1, c2):
    fit = dz.fit_density(
        R,
        profile.from_s1_c2(1e12, s1, c2)(R),
        profile,
        m_vir=1e12,
        error=0.01 * u.dex,
        s1=dz.Uniform(0, 2.9),
        c2=dz.LogUniform(1, 1e4),
    )
    assert_allclose([fit.model.s1, fit.model.c2], [s1, c2], rtol=1e-4)
    assert_allclose(fit.log_probability.bounds[0], [0, 2.9])


def test_a_prior_is_flagged_where_the_wall_pinches_it():
    halo = dz.DekelZhao.from_s1_c2(1e11, 1.0, 10)
    v = halo.circular_velocity(R / 10)
    fit = dz.fit_rotation_curve(R / 10, v, 2, m_vir=1e11, s1="free", c2=dz.Uniform(50, 99))
    assert "c2 at a bound (lower)" in fit.flags


def test_the_fitter_uses_the_models_own_baryons():
    stars = dz.Hernquist(5e10, 3)
    start = dz.DekelZhao(1e11, 1, 10).as_model("circular_velocity", baryons=stars)
    v = HALO.circular_velocity(R, baryons=stars)
    fitted = dz.RotationCurveFitter()(start, R, v)
    assert_allclose(fitted.parameters[:3], [1e12, 0.5, 15], rtol=1e-5)
    assert_allclose(fitted(R), v, rtol=1e-6)


def test_a_free_beta_may_reach_where_the_jeans_integral_diverges():
    halo = dz.PseudoIsothermal(1e11, 40)
    sigma = halo.los_velocity_dispersion(R[::3] / 10, beta=0.3)
    fit = dz.fit_velocity_dispersion(
        R[::3] / 10, sigma, 1, tracer=None, profile="pseudo-isothermal", beta="free"
    )
    assert_allclose(fit.values["beta"], 0.3, rtol=1e-4)


def test_a_few_samples_without_a_c2_leave_its_summary():
    pytest.importorskip("emcee")
    from dataclasses import replace

    posterior = dz.fit_density(R, HALO(R), m_vir=1e12, error=0.02 * u.dex).sample_posterior(rng=1)
    samples = posterior.samples.copy()
    samples["c2"][:2] = np.nan
    rows = [
        next(row for row in p.summary if row["parameter"] == "c2")
        for p in (posterior, replace(posterior, samples=samples))
    ]
    assert_allclose(rows[1]["median"], rows[0]["median"], rtol=1e-3)


def test_mass_to_light_ratios_take_their_unit_and_are_always_checked():
    curve = dz.mock_rotation_curve()
    fit = dz.fit_rotation_curve(curve, ml_disk=0.6 * u.Msun / u.Lsun)
    assert fit.chi2 == dz.fit_rotation_curve(curve, ml_disk=0.6).chi2
    with pytest.raises(ValueError, match="ml_bulge takes"):
        dz.fit_rotation_curve(R, HALO.circular_velocity(R), ml_bulge="nonsense")
    with pytest.raises(u.UnitsError, match="both numbers"):
        dz.LogUniform(1e10, 1e12 * u.Msun)

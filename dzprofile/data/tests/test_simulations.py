from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18
from astropy.tests.helper import assert_quantity_allclose as assert_close
from numpy.testing import assert_allclose

import dzprofile as dz

HALO = dz.DekelZhao.from_s1_c2(2e11, 1.1, 12)


@pytest.fixture(scope="module")
def particles():
    table = HALO.sample(300_000, rng=1, r_max=1.5 * HALO.r_vir)
    return np.stack([table[k].value for k in "xyz"], axis=1), table["mass"][0]


@pytest.mark.parametrize("box", [None, 1000])
def test_particles_give_back_their_halo(particles, box):
    xyz, mass = particles
    center = np.array([990.0, 3, 500])
    xyz = xyz + center if box is None else (xyz + center) % box
    assert_allclose(dz.find_center(xyz, box_size=box).value, center, atol=0.15)
    profile = dz.density_from_particles((xyz * u.kpc).to(u.Mpc), mass, box_size=box, bins=25)
    assert_close(profile.r_vir, HALO.r_vir, rtol=0.002)
    assert_close(profile.enclosed_mass[-1], profile.m_vir)
    fit = dz.fit_density(profile)
    for name in ("s1", "c2"):
        assert abs(fit.values[name] - getattr(HALO, name)) < 3 * fit.errors[name]
    assert 0.4 < fit.chi2 / fit.dof < 2


def test_a_profile_passes_its_context_on_to_fits(particles):
    context = {"redshift": 2, "cosmology": Planck18, "mass_definition": "200c", "truncated": False}
    profile = dz.density_from_particles(
        *particles, bins=20, redshift=2, cosmology=Planck18, mass_definition="200c"
    )
    for halo in (dz.fit_density(profile).model, dz.haloes_from_table(dz.fit_densities([profile]))):
        assert halo._context() == context
        assert_close(halo.to_mass_definition("200c").m_vir.quantity, profile.m_vir)


def test_a_satellite_does_not_pull_the_centre(particles):
    xyz = np.concatenate([particles[0][:50_000], particles[0][-8000:] * 0.3 + [90, 0, 0]])
    assert np.linalg.norm(dz.find_center(xyz).value) < 0.5


def test_poisson_errors_of_unequal_masses():
    xyz = [[1.5, 0, 0], [0, 1.5, 0], [0, 0, 0.5]]
    profile = dz.density_from_particles(xyz, [3, 4, 9], center=[0, 0, 0], r_vir=3, bins=[1, 2, 3])
    assert_allclose(
        [profile.density.value, profile.error.value], np.array([[7, 0], [5, 0]]) / (28 / 3 * np.pi)
    )
    assert profile.enclosed_mass.value.tolist() == [16, 16]


def test_bad_particles(particles):
    xyz, mass = particles
    inner = xyz[np.linalg.norm(xyz, axis=1) < 50]
    for arguments, message in [
        ((xyz.T, mass), "shape"),
        ((xyz, [1, 2]), "masses has"),
        ((inner, mass), "Give r_vir"),
        ((xyz * np.nan, mass), "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            dz.density_from_particles(*arguments)


def test_starred_quantities_of_a_known_halo():
    r = np.geomspace(0.01, 1, 100) * HALO.r_vir
    data = dz.DensityProfile(r, HALO(r), r_vir=HALO.r_vir)
    found = dz.measure_profile(data)
    assert_allclose(found["s1"], HALO.log_slope(np.sqrt(r[0] * r[14])), rtol=1e-3)
    assert_allclose(found["c2"], 12, rtol=0.01)
    assert_close(found["v_max"], HALO.v_max, rtol=0.005)
    assert_close(found["r_max"], HALO.r_max, rtol=0.03)
    denser = replace(data, density=1.21 * data.density, enclosed_mass=1.21 * HALO.enclosed_mass(r))
    residuals = dz.measure_residuals(denser, HALO)
    assert_allclose(
        [residuals["sigma"], residuals["sigma_c"], residuals["delta_v"]],
        [np.log10(1.21)] * 2 + [1 / 1.1 - 1],
        rtol=1e-3,
    )
    speed = (HALO.circular_velocity(r) / HALO.v_max).value
    assert_allclose(residuals["sigma_v_c"], np.sqrt(np.mean(speed[:50] ** 2)) / 11, rtol=1e-3)
    assert_allclose(residuals["delta_s"], 1.1 - found["s1"])

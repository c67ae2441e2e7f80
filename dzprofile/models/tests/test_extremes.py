"""Cusps near a slope of 3, tails like cliffs, and the very centre."""

import astropy.units as u
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dzprofile as dz


@pytest.mark.parametrize("a", [2.75, 2.95, 2.99])
def test_projected_potential_of_a_steep_cusp(a):
    halo, c, r = dz.DekelZhao(1e12, a, 10), 10, 0.04

    def mass(y):  # Eq. 12.
        return (y * ((1 + mp.sqrt(c)) / (1 + mp.sqrt(c * y))) ** 2) ** (3 - a)

    # The potential along the line of sight, less that through the centre, in terms of the mass.
    inside = mp.quad(lambda t: mass(r * mp.exp(-t)), [0, 10, 100, 1000, 1e4, mp.inf])
    outside = mp.quad(
        lambda t: mass(r * mp.cosh(t)) * (1 - mp.tanh(t)) * mp.tanh(t), [0, 1, 5, 20, 60]
    )
    wanted = float(inside + outside) * 1e12 / np.pi
    assert_allclose(halo.projected_potential(r * halo.r_vir).value, wanted, rtol=1e-10)


def test_a_flattened_steep_cusp_deflects_as_its_potential_says():
    lens = dz.Lens(dz.DekelZhao(1e14, 2.97, 10, redshift=0.3), 2)
    x = (3 + 1e-3 * np.array([-1, 0, 1])) * u.arcsec
    grid = lens.map(x, 2 * u.arcsec, axis_ratio=0.5)
    slope = (grid.potential[2] - grid.potential[0]) / (x[2] - x[0])
    assert_allclose(slope.value, grid.deflection[0, 1].value, rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["surface_density", "mean_surface_density", "los_velocity_dispersion"]
)
def test_a_steep_einasto_has_its_central_limits(name):
    method = getattr(dz.Einasto(1e12, 4, 10), name)
    assert_allclose(method(0).value, method(1e-9).value, rtol=1e-8)


@pytest.mark.parametrize("name", ["velocity_dispersion", "los_velocity_dispersion"])
@pytest.mark.parametrize("alpha", [4, 10])
def test_far_down_a_cliff_the_dispersion_is_local(name, alpha):
    halo, r = dz.Einasto(1e12, alpha, 10), np.geomspace(300, 3e4, 25)
    local = halo.circular_velocity(r) / np.sqrt(halo.log_slope(r))
    across = np.sqrt(0.7) if name.startswith("los") else 1
    assert_allclose(getattr(halo, name)(r, beta=0.3).value, local.value * across, rtol=1e-3)


def test_a_cores_excess_does_not_depend_on_how_many_radii_are_asked_for():
    halo, r = dz.Burkert(1e12, 10), np.geomspace(1e-3, 1e3, 300)
    apart = np.concatenate([halo.excess_surface_density(part) for part in np.split(r, 3)])
    assert_allclose(halo.excess_surface_density(r).value, apart.value, rtol=1e-10)


@pytest.mark.parametrize("q", [1, 0.5])
def test_the_central_pixel_of_a_core_is_the_limit_of_its_neighbours(q):
    lens = dz.Lens(dz.Burkert(1e15, 30, redshift=0.3), 2)
    grid = lens.map([0, 1e-6] * u.arcsec, [0, 2e-6] * u.arcsec, axis_ratio=q, position_angle=20)
    assert_allclose(grid.shear[:, 0], grid.shear[:, 1], atol=1e-6)
    assert_allclose(grid.magnification[0], grid.magnification[1], rtol=1e-5)


def test_infinite_positions():
    lens = dz.Lens(dz.NFW(1e15, 4, redshift=0.3), 2)
    assert lens.fermat_potential(np.inf) == np.inf
    with pytest.raises(ValueError, match="finite"):
        lens.map(np.inf, 0)


def test_what_cannot_be_sampled_says_why():
    assert len(dz.DekelZhao(1e12, 2.9, 10).sample(10, rng=0)) == 10
    with pytest.raises(dz.UndefinedQuantityError, match="too steep"):
        dz.DekelZhao(1e12, 2.97, 10).sample(10)
    with pytest.raises(ValueError, match="r_max must be one length"):
        dz.NFW(1e12, 10).sample(3, r_max=np.nan)


def test_beta_is_checked_like_a_radius():
    halo = dz.DekelZhao(1e12, 0.5, 15)
    assert np.isnan(halo.los_velocity_dispersion([0, 1], beta=np.nan)).all()
    with pytest.raises(ValueError, match=r"beta \(2,\)"):
        halo.velocity_dispersion([1, 2, 3], beta=[0.1, 0.2])

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G, c
from astropy.cosmology import FlatLambdaCDM
from astropy.tests.helper import assert_quantity_allclose as assert_close
from numpy.testing import assert_allclose

import dzprofile as dz
from dzprofile.tests.reference import M, Reference, derivative, integral

ARCSEC = u.arcsec


def cluster(a=0.8, **keywords):
    return dz.Lens(dz.DekelZhao(1.5e15, a, 12, redshift=0.3, **keywords), 2)


def test_gnfw_of_slope_one_has_the_nfw_closed_forms():
    halo, x = dz.GeneralizedNFW(M, 1, 6), np.array([0.01, 0.5, 1.7, 80])
    f = (np.arccos(1 / x + 0j) / np.sqrt(x * x - 1 + 0j)).real
    f = np.abs(f)
    unit = halo.rho_s * halo.r_s
    assert_close(halo.surface_density(x * halo.r_s), 2 * unit * (1 - f) / (x * x - 1), rtol=1e-11)
    assert_close(
        halo.mean_surface_density(x * halo.r_s), 4 * unit * (np.log(x / 2) + f) / x**2, rtol=1e-10
    )


def test_truncation_is_not_the_papers_subtraction():
    whole, cut = Reference("dz"), Reference("dz", truncated=True)
    printed = whole.surface_density(0.9) - whole.surface_density(1.0)
    assert_allclose(printed / cut.package("surface_density", 0.9), 0.42, atol=0.01)
    assert_allclose(cut.package("projected_mass", 1 - 1e-12), 1, rtol=1e-10)


@pytest.mark.parametrize("a", [-2, 0.37, 0.99])
def test_central_surface_density_is_equation_29(a):
    halo, p = dz.DekelZhao(M, a, 12), 2 - 2 * a
    expected = 4 * halo.rho_s * halo.r_s * 24 / np.prod(p + np.arange(5))
    assert_close(halo.surface_density(0), expected, rtol=1e-11)
    assert halo.excess_surface_density(0) == 0
    assert dz.DekelZhao(M, 1, 12).surface_density(0) == np.inf * expected.unit


@pytest.mark.parametrize("a", [-40, -2.4, 0.37, 1, 1.5, 2.8])
def test_fox_h_integrals_match_the_models(a):
    halo = dz.DekelZhao(M, a, 12)
    x = np.array([1e-6, 0.03, 1, 40, 1e6]) * max(1, a * a / 4)
    r, column = x * halo.r_s, halo.rho_s * halo.r_s
    for function, quantity, unit in [
        (dz.fox_h.surface_density, halo.surface_density, column),
        (dz.fox_h.mean_surface_density, halo.mean_surface_density, column),
        (dz.fox_h.deflection, halo.mean_surface_density, column / x),
        (dz.fox_h.projected_mass, halo.projected_mass, column * halo.r_s**2),
        (dz.fox_h.potential, halo.projected_potential, column * halo.r_s**2),
    ]:
        assert_close(function(x, a) * unit, quantity(r), rtol=1e-10)


@pytest.mark.parametrize("name", dz.fox_h.__all__)
@pytest.mark.parametrize("a", [-0.8, 0.37, 1.3, 2.2])
def test_series_match_the_integrals(name, a):
    function, x = getattr(dz.fox_h, name), [0, 1e-4, 0.1, 0.45]
    assert_allclose(function(x, a, method="series"), function(x, a), rtol=1e-8)


@pytest.mark.parametrize(
    ("x", "a", "reason"),
    [
        (1.2, 0.37, "below 1"),
        (0.3, 0.5, "poles meet"),
        (0.98, 0.37, "cancels"),
        (0.3, 1 + 1e-9, "cancels"),
    ],
)
def test_series_refuse_where_they_fail(x, a, reason):
    with pytest.raises(ValueError, match=reason):
        dz.fox_h.surface_density(x, a, method="series")


def test_fox_h_recovers_the_total_mass():
    s = np.arange(-14, 60, 0.25)
    total = 2 * np.pi * 0.25 * np.sum(np.exp(2 * s) * dz.fox_h.surface_density(np.exp(s), 0.37))
    assert_allclose(total, 4 * np.pi / (3 - 0.37), rtol=1e-10)


@pytest.mark.parametrize("hubble", [50, 100])
def test_lens_uses_real_distances(hubble):
    cosmology = FlatLambdaCDM(hubble, 0.3)
    lens, (near, far) = cluster(cosmology=cosmology), cosmology.comoving_distance([0.3, 2])
    critical = c**2 / (4 * np.pi * G) * far / (near / 1.3 * (far - near))
    assert_close(lens.critical_surface_density, critical, rtol=1e-10)
    r = (20 * ARCSEC).to_value(u.rad) * near / 1.3
    assert_close(lens.convergence(20 * ARCSEC), lens.halo.surface_density(r) / critical, rtol=1e-10)
    bend = 4 * G * lens.halo.projected_mass(r) / (c**2 * r) * (far - near) / far * u.rad
    assert_close(lens.deflection(r), bend, rtol=1e-10)


def test_lens_quantities_are_consistent():
    lens, theta = cluster(), [3, 25, 200] * ARCSEC
    assert_close(derivative(lens.potential, theta) / theta, lens.deflection(theta), rtol=1e-9)
    stretch = (1 - derivative(lens.deflection, theta) / theta) * (
        1 - lens.deflection(theta) / theta
    )
    assert_close(lens.magnification(theta), 1 / stretch, rtol=1e-7)
    assert_close(lens.reduced_shear(theta), lens.shear(theta) / (1 - lens.convergence(theta)))
    assert_close(lens.deflection(lens.einstein_radius), lens.einstein_radius, rtol=1e-11)
    assert_close(
        derivative(lens.deflection, lens.radial_critical_radius),
        lens.radial_critical_radius,
        rtol=1e-8,
    )
    assert lens.deflection(0) == 0


@pytest.mark.parametrize(("a", "count"), [(0.8, 3), (2.2, 2)])
def test_images(a, count):
    lens = cluster(a)
    images = lens.images(2 * ARCSEC)
    theta = images["position"]
    assert len(images) == count
    assert_close(theta - np.sign(theta) * lens.deflection(abs(theta)), 2 * ARCSEC, rtol=1e-9)
    assert np.sign(images["magnification"]).tolist() == [1, -1, 1][:count]
    near, far = lens.halo.cosmology.comoving_distance([0.3, 2])
    fermat = lens.fermat_potential(theta, 2 * ARCSEC).to_value(u.rad**2)
    assert_close(
        images["time_delay"], near * far / (far - near) / c * (fermat - fermat[0]), rtol=1e-10
    )
    assert_close(lens.images(-2 * ARCSEC)["position"], -theta)


def test_images_merge_at_the_caustic():
    lens = cluster()
    assert [len(lens.images(lens.radial_caustic_radius * f)) for f in (1 - 1e-8, 1 + 1e-8)] == [
        3,
        1,
    ]
    assert_close(abs(lens.images(0)["position"]), lens.einstein_radius * [1, 1, 0])


def test_weak_lenses_and_sources_in_front():
    haloes = dz.DekelZhao([1e10, 1.5e15], 0.2, 20, redshift=0.3)
    assert np.isnan(dz.Lens(haloes, 2).einstein_radius).tolist() == [True, False]
    behind = dz.Lens(dz.NFW(1e15, 5, redshift=0.3), [0, 0.3, 1])
    assert (behind.convergence([[0], [50]]) > 0).tolist() == [[False, False, True]] * 2
    assert np.isinf(behind.critical_surface_density[:2]).all()
    unlensed = dz.Lens(behind.halo, 0.1)
    assert np.isnan(unlensed.einstein_radius)
    assert_allclose(list(unlensed.images(3 * ARCSEC).as_array()[0]), [3, 1, 0])
    with pytest.raises(ValueError, match="redshift="):
        dz.Lens(dz.NFW(1e15, 5), 1)


def test_a_lens_follows_its_halo():
    lens = cluster()
    before = lens.einstein_radius
    lens.halo.m_vir = 3e15
    assert lens.einstein_radius > 1.2 * before


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("q", [1, 0.6, 0.15])
def test_maps_are_the_derivatives_of_their_potential(q, truncated):
    lens, h = cluster(truncated=truncated), 2e-4
    x, y = np.array([30.0, -8, 9, 900]), np.array([11.0, 40, -60, -700])

    def at(dx=0.0, dy=0.0):
        geometry = {"center": [5, -2] * ARCSEC, "axis_ratio": q, "position_angle": 25 * u.deg}
        return lens.map((x + dx) * ARCSEC, (y + dy) * ARCSEC, **geometry)

    def gradient(name):
        pairs = ((at(dx=h), at(dx=-h)), (at(dy=h), at(dy=-h)))
        return np.array([(getattr(a, name) - getattr(b, name)).value / (2 * h) for a, b in pairs])

    here, ((xx, xy), (yx, yy)) = at(), gradient("deflection")
    assert_allclose(gradient("potential"), here.deflection.value, rtol=2e-6)
    assert_allclose((xx + yy) / 2, here.convergence, atol=1e-7)
    assert_allclose([(xx - yy) / 2, (xy + yx) / 2], here.shear, atol=1e-7)
    assert_allclose(1 / ((1 - xx) * (1 - yy) - xy * yx), here.magnification, rtol=1e-5)


@pytest.mark.parametrize("truncated", [False, True])
def test_a_large_elliptical_map_against_the_real_integral(truncated):
    lens, q = cluster(truncated=truncated), 0.5
    axis = np.linspace(-3000, 3000, 151)
    found = lens.map(axis, axis[:, None], axis_ratio=q).deflection.value
    assert found[:, 75, 75].tolist() == [0, 0]
    assert np.isfinite(found).all()
    for i, j in [(76, 77), (90, 60), (140, 75)]:
        x, y = axis[i], axis[j]

        def ring(v, x=x, y=y):
            squeeze = 1 - (1 - q * q) * v * v
            return (
                2
                * v
                * lens.convergence(v * np.sqrt(q * (x * x + y * y / squeeze))).value
                / squeeze**0.5
            )

        arcsec = lens.halo.cosmology.arcsec_per_kpc_proper(0.3).value
        assert_allclose(found[0, j, i], q * x * arcsec * integral(ring, 0, 1), rtol=1e-10)


def test_the_ellipse_lies_along_its_position_angle():
    found = cluster().map([10, 0], [0, 10], axis_ratio=0.5, position_angle=90).convergence
    assert_close(found, cluster().convergence([10 * 2**0.5, 10 / 2**0.5]))
    with pytest.raises(ValueError, match="axis_ratio"):
        cluster().map(1, 1, axis_ratio=1.5)

"""Haloes under astropy's own fitters."""

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling import fitting
from astropy.modeling.models import Const1D
from astropy.table import Column
from astropy.tests.helper import assert_quantity_allclose as assert_close
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import dzprofile as dz

pytestmark = pytest.mark.filterwarnings("ignore:Using LMLSQFitter for models with bounds")
FITTERS = [
    fitting.TRFLSQFitter,
    fitting.DogBoxLSQFitter,
    fitting.LMLSQFitter,
    fitting.LevMarLSQFitter,
]
X = np.geomspace(0.01, 1, 40)


def noisy(halo, quantity, unit):
    r = X * halo.r_vir
    exact = getattr(halo, quantity)(r).to(unit)
    return (
        r,
        exact * (1 + 0.02 * np.random.default_rng(1).standard_normal(X.size)),
        1 / (0.02 * exact.value),
    )


@pytest.mark.parametrize("fitter", FITTERS)
@pytest.mark.parametrize("mass", [1e8, 1e15])
@pytest.mark.parametrize(
    ("quantity", "unit"), [("density", u.g / u.cm**3), ("circular_velocity", u.m / u.s)]
)
def test_values_and_uncertainties_in_any_units(fitter, mass, quantity, unit):
    r, y, weights = noisy(dz.DekelZhao(mass, 0.6, 14), quantity, unit)
    start = dz.DekelZhao(2.5 * mass, 1, 10, name="halo").as_model(quantity)
    fitted = fitter(calc_uncertainties=True)(start, r.to(u.pc), y, weights=weights, maxiter=500)

    def residuals(p):
        return (
            getattr(dz.DekelZhao(np.exp(p[0]), *p[1:]), quantity)(r).to_value(unit) - y.value
        ) * weights

    expected = least_squares(residuals, [np.log(mass), 0.6, 14])
    errors = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac))) * [
        np.exp(expected.x[0]),
        1,
        1,
    ]
    assert (fitted.m_vir.unit, fitted.name, fitted.m_vir.bounds) == (
        u.Msun,
        "halo",
        start.m_vir.bounds,
    )
    assert_allclose(fitted.parameters[:3], [np.exp(expected.x[0]), *expected.x[1:]], rtol=2e-3)
    assert_allclose(fitted.stds.stds, errors, rtol=0.02)
    assert_allclose(fitted.m_vir.std, errors[0], rtol=0.02)
    assert start.m_vir.value == 2.5 * mass


@pytest.mark.parametrize("model", [dz.GeneralizedNFW(1e12, 0.7, 9), dz.Einasto(1e12, 0.2, 9)])
@pytest.mark.parametrize("form", ["bare", "column", "dex"])
def test_data_that_are_no_plain_quantities(model, form):
    r, start = X * model.r_vir, type(model)(3e12, 0.4, 6).as_model("log_density")
    y = np.log10(model(r).value)
    if form == "column":
        r = Column(r.to(u.pc))
    elif form == "dex":
        y = u.Dex(model(r).to(u.g / u.cm**3))
    fitted = fitting.TRFLSQFitter()(start, r.value if form == "bare" else r, y)
    assert_allclose(fitted.parameters, model.parameters, rtol=1e-5)
    assert_close(fitted(8).physical, model(8), rtol=1e-5)


def concentration(model):
    return 14 * (model.m_vir / 1e12) ** -0.1


def test_bounds_and_ties_are_in_msun():
    r, y, weights = noisy(dz.DekelZhao(1e12, 0.6, 14), "circular_velocity", u.m / u.s)
    start = dz.DekelZhao(
        3e11, 1, 10, bounds={"m_vir": (1e11, (5e11 * u.Msun).to(u.kg))}, tied={"c": concentration}
    )
    fitted = fitting.TRFLSQFitter()(start.as_model("circular_velocity"), r, y, weights=weights)
    assert_allclose(fitted.m_vir.value, 5e11, rtol=1e-6)
    assert_allclose(fitted.c.value, 14 * 0.5**-0.1, rtol=1e-6)
    assert fitted.c.tied is concentration
    assert_allclose(fitted.m_vir.bounds, (1e11, 5e11))


@pytest.mark.parametrize("unit", [u.g / u.cm**3, None])
def test_sums(unit):
    native = u.Msun / u.kpc**3
    truth = dz.DekelZhao(1e14, 0.6, 14) + dz.NFW(1e11, 300) + Const1D(500 * native)
    start = (
        dz.DekelZhao(2e14, 0.8, 10) + dz.NFW(2e11, 300, fixed={"c": True}) + Const1D(300 * native)
    )
    r = np.geomspace(0.1, 3000, 60) * u.kpc
    y = truth(r).to(unit or native)
    fitter = fitting.TRFLSQFitter(calc_uncertainties=True)
    fitted = fitter(
        start, *((r, y) if unit else (r.value, y.value)), weights=100 / y.value, maxiter=500
    )
    assert_close(fitted(r), y, rtol=1e-5)
    assert_close(fitted.m_vir_0.quantity, 1e14 * u.Msun, rtol=1e-5)
    assert 1e-3 < fitted.stds["m_vir_0"] / 1e14 < 1e-2


def test_a_sum_that_does_not_begin_with_a_halo_fits_with_a_warning():
    unit = u.Msun / u.pc**3
    r, start = X * 200 * u.kpc, Const1D(1e-5 * unit, fixed={"amplitude": True}) + dz.NFW(1.1e12, 9)
    y = dz.NFW(1e12, 10)(r).to(unit) + 1e-5 * unit
    with pytest.warns(dz.ConvergenceWarning, match=r"halo \+ other"):
        fitted = fitting.LevMarLSQFitter()(start, r, y, weights=1 / y.value)
    assert_close(fitted[1].m_vir.quantity, 1e12 * u.Msun, rtol=1e-5)
    assert_close(fitted(r), y, rtol=1e-5)


def test_what_would_fail_in_silence_does_not():
    halo = dz.DekelZhao(1e12, 0.6, 14)
    r, y, _ = noisy(halo, "density", u.g / u.cm**3)
    with pytest.warns(dz.ConvergenceWarning, match="did not move"):
        fitting.TRFLSQFitter()(dz.DekelZhao(2e12, 1, 10), r, y)
    with pytest.raises(u.UnitsError, match="log_density"):
        fitting.TRFLSQFitter()(halo, r, u.Dex(y))
    with pytest.raises(ValueError, match="masks"):
        fitting.TRFLSQFitter()(halo, r, np.ma.masked_less(halo(r).value, 1e5))


@pytest.mark.skipif(not hasattr(fitting, "parallel_fit_dask"), reason="needs astropy 7")
def test_parallel_fit_dask():
    pytest.importorskip("dask")
    truth = dz.DekelZhao(np.array([[5e11], [1e12], [3e12]]), 0.6, 14, redshift=1)
    r = X * 150 * u.kpc
    fitted = fitting.parallel_fit_dask(
        model=dz.DekelZhao(1e12, 1, 10, redshift=1).as_model("circular_velocity"),
        fitter=fitting.TRFLSQFitter(),
        data=truth.circular_velocity(r).to(u.m / u.s),
        world=(r,),
        fitting_axes=1,
        scheduler="single-threaded",
    )
    assert_close(fitted.r_vir, truth.r_vir.ravel(), rtol=1e-5)
    assert fitted.redshift == 1


@pytest.mark.parametrize("fitter", ["TRFLSQFitter", "DogBoxLSQFitter"])
@pytest.mark.parametrize("unit", ["g/cm3", "kg/m3", "Msun/Mpc3"])
def test_a_bounded_background_is_fitted_in_any_unit(fitter, unit):
    r, background = np.geomspace(3, 900, 25) * u.kpc, 500 * u.Msun / u.kpc**3
    y = (dz.DekelZhao(1e12, 0.5, 15)(r) + background).to(unit)
    start = (2 * background).to(unit)
    constant = Const1D(start, bounds={"amplitude": (start.value / 10, start.value * 10)})
    model = dz.DekelZhao(5e11, 1, 10) + constant
    fitted = getattr(fitting, fitter)()(model, r, y, weights=1 / y.value, maxiter=500)
    assert_allclose(fitted.parameters[:3], [1e12, 0.5, 15], rtol=1e-4)
    assert_allclose((fitted.amplitude_1.quantity / background).decompose(), 1, rtol=1e-4)
    assert_allclose(fitted(r).to_value(unit), y.value, rtol=1e-5)

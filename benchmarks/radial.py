"""Radial quantities, and the time to import."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling.models import NFW

import dzprofile
from benchmarks.harness import Race, best_times, count, growth, race
from benchmarks.reference import M_VIR, R_VIR, G, Truth, radii


def plain_numpy(name: str, r: np.ndarray, a: float, c: float) -> np.ndarray:
    """Evaluate the paper's formula as it stands, on bare floats."""
    x, mu = r * (c / R_VIR), c ** (a - 3) * (1 + c**0.5) ** (6 - 2 * a)
    root = np.sqrt(x)
    if name == "density":
        return (
            (3 - a)
            * mu
            * M_VIR
            * c**3
            / (4 * np.pi * R_VIR**3)
            / (x**a * (1 + root) ** (7 - 2 * a))
        )
    chi = root / (1 + root)
    if name == "potential":
        p = 4 - 2 * a
        return -2 * c * mu * G * M_VIR / R_VIR * ((1 - chi**p) / p - (1 - chi ** (p + 1)) / (p + 1))
    mass = mu * M_VIR * chi ** (6 - 2 * a)
    return mass if name == "enclosed_mass" else np.sqrt(G * mass / r)


def galpy_halo(truth: Truth) -> Any:
    """Return galpy's version of a gNFW or Einasto halo, in kpc and km/s with G folded in."""
    from galpy import potential

    if isinstance(truth.halo, dzprofile.Einasto):
        central = G * truth.rho_s * np.exp(2 / truth.slope)
        return potential.EinastoPotential(
            amp=central, h=truth.r_s * (truth.slope / 2) ** (1 / truth.slope), n=1 / truth.slope
        )
    amplitude = 4 * np.pi * G * truth.rho_s * truth.r_s**3
    return potential.TwoPowerSphericalPotential(
        amp=amplitude, a=truth.r_s, alpha=truth.slope, beta=3
    )


def _imports() -> Iterator[Race]:
    base = "import astropy.modeling.fitting"
    commands = {
        "``import dzprofile``": (["-c", "import dzprofile"], 1 / 1.2),
        "``from dzprofile import DekelZhao``": (["-c", "from dzprofile import DekelZhao"], 0),
        "``dzprofile --help``": (["-m", "dzprofile", "--help"], 0),
    }
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    calls = [
        partial(run, [sys.executable, *args]) for args, _ in [*commands.values(), (["-c", base], 0)]
    ]
    *ours, theirs = best_times(*calls)
    for (task, (_, target)), seconds in zip(commands.items(), ours, strict=True):
        yield Race(
            task, f"``{base}``", seconds, theirs, round(target, 2), "n/a", "n/a", np.nan, np.nan
        )


def rows() -> Iterator[Any]:
    """Measure."""
    dz, names = Truth("dz"), ("density", "enclosed_mass", "circular_velocity", "potential")
    r = radii(count(100))
    nfw = NFW(M_VIR * u.Msun, 10.0, cosmo=dzprofile.NIHAO_COSMOLOGY)
    theirs = partial(nfw, r * u.kpc)
    peer_error = Truth("nfw", nfw.r_virial.to_value(u.kpc)).error(
        "density", r, theirs().to_value(u.Msun / u.kpc**3)
    )
    for name in (*names, "__call__"):
        ours, called = partial(getattr(dz.halo, name), r * u.kpc), name == "__call__"
        errors = dz.error("density" if called else name, r, ours()), peer_error
        task = "``halo(r)``" if called else f"``{name}``"
        yield race(f"{task}, 100 radii", "astropy's NFW", 5 if called else 20, ours, theirs, errors)

    r = radii(count(10**6))
    for name in names:
        ours, theirs = (
            partial(getattr(dz.halo, name), r * u.kpc),
            partial(plain_numpy, name, r, dz.slope, dz.c),
        )
        errors = dz.error(name, r, ours()), dz.error(name, r, theirs())
        yield race(f"``{name}``, 1e6 radii", "plain NumPy", 1, ours, theirs, errors)
    yield growth(
        "``potential``, radii", lambda n: partial(dz.halo.potential, radii(n) * u.kpc), 10**6
    )

    gnfw, r = Truth("gnfw"), radii(count(10_000))
    peer = galpy_halo(gnfw)
    for name, theirs, scale in [
        ("enclosed_mass", partial(peer.mass, r), G),
        ("potential", partial(peer, r, 0.0), 1),
    ]:
        ours = partial(getattr(gnfw.halo, name), r * u.kpc)
        errors = gnfw.error(name, r, ours()), gnfw.error(name, r, theirs() / scale)
        yield race(f"gNFW ``{name}``, 10,000 radii", "galpy", 2, ours, theirs, errors)
    yield from _imports()

"""Dispersions and particles."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np

from benchmarks.harness import count, growth, race
from benchmarks.radial import galpy_halo
from benchmarks.reference import M_VIR, R_VIR, G, Truth, radii


def unstable_sum(r: np.ndarray, a: float, c: float) -> np.ndarray:
    """Evaluate Eq. B1 as it stands."""
    x, mu = r * (c / R_VIR), c ** (a - 3) * (1 + c**0.5) ** (6 - 2 * a)
    root = np.sqrt(x)
    chi = root / (1 + root)
    total = sum(
        (-1) ** i * math.comb(8, i) / (4 - 4 * a + i) * (1 - chi ** (4 - 4 * a + i))
        for i in range(9)
    )
    return np.sqrt(2 * c * mu * G * M_VIR / R_VIR * x**a * (1 + root) ** (7 - 2 * a) * total)


def _dispersion_error(truth: Truth, r: np.ndarray, speed_squared: np.ndarray) -> float:
    expected = truth.halo.velocity_dispersion(r).value ** 2
    return abs(np.sqrt(np.mean(speed_squared / (3 * expected))) - 1)


def rows() -> Iterator[Any]:
    """Measure."""
    from galpy.df import eddingtondf, jeans

    name, dz, r = "velocity_dispersion", Truth("dz"), radii(count(10_000))
    ours, theirs = (
        partial(dz.halo.velocity_dispersion, r * u.kpc),
        partial(unstable_sum, r, dz.slope, dz.c),
    )
    errors = dz.error(name, r, ours()), dz.error(name, r, theirs())
    yield race("DZ dispersion, 10,000 radii", "Eq. B1 in NumPy", 0.67, ours, theirs, errors)

    r = radii(count(100, 2))
    for label, profile, peer_profile in [
        ("DZ", "dz", "gnfw"),
        ("gNFW", "gnfw", "gnfw"),
        ("Einasto", "einasto", "einasto"),
    ]:
        truth, peer_truth = Truth(profile), Truth(peer_profile)
        ours, peer = partial(truth.halo.velocity_dispersion, r * u.kpc), galpy_halo(peer_truth)

        def theirs(peer: Any = peer) -> list[float]:
            return [jeans.sigmar(peer, radius) for radius in r]

        errors = truth.error(name, r, ours()), peer_truth.error(name, r, theirs())
        yield race(
            f"{label} dispersion, 100 radii",
            "galpy" + ", gNFW" * (label == "DZ"),
            2000,
            ours,
            theirs,
            errors,
        )

    gnfw, n = Truth("gnfw"), count(100_000, 100)
    ours = partial(gnfw.halo.sample, n, 1, r_max=R_VIR)

    def theirs() -> Any:
        np.random.seed(1)  # noqa: NPY002 (galpy draws from the global generator)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return eddingtondf(pot=galpy_halo(gnfw), rmax=R_VIR).sample(n=n, return_orbit=False)

    table = ours()
    r_squared, v_squared = (sum(table[p + k].value ** 2 for k in "xyz") for p in ("", "v"))
    # galpy ends its distribution function at rmax, so the Jeans dispersion is no test of it.
    errors = _dispersion_error(gnfw, np.sqrt(r_squared), v_squared), "n/a"
    yield race("Set-up and 1e5 gNFW particles", "galpy", 10, ours, theirs, errors)
    yield growth(
        "``sample``, particles (the result is 56 bytes each)",
        lambda n: partial(dz.halo.sample, n, 1),
        10**6,
    )

"""Coverage of the posterior intervals: ``python -m dzprofile.fitting.tests.calibration [N]``.

Each mock is the bundled galaxy with its halo, mass-to-light ratio, distance and inclination drawn
from the default priors of a fit, and fresh noise. It is made without the fitter's own model.
"""

import sys
from dataclasses import replace

import numpy as np

import dzprofile as dz

NAMES = ("m_vir", "c2", "s1", "ml_disk", "distance", "inclination")


def mock(rng):
    curve = dz.mock_rotation_curve()
    while True:
        m_vir, c2, ml = (
            10 ** rng.uniform(8, 15),
            10 ** rng.uniform(0, 2),
            0.5 * 10 ** rng.normal(0, 0.1),
        )
        distance, inclination = rng.normal(10, 0.5), rng.normal(60, 3)
        stretch = distance / 10
        m_star = ml * 2e9 * stretch**2
        if m_star < 0.1 * m_vir:
            halo = dz.halo_from_masses(m_star, m_vir, c2=c2, on_invalid="nan")
            if halo.s1 < 2:
                break
    square = halo.circular_velocity(curve.radius * stretch) ** 2 + stretch * (
        curve.v_gas**2 + ml * curve.v_disk**2
    )
    speed = np.sqrt(square) * np.sin(np.radians(inclination)) / np.sin(np.pi / 3)
    observed = speed + curve.error * rng.standard_normal(len(curve))
    return replace(curve, velocity=observed), (m_vir, c2, float(halo.s1), ml, distance, inclination)


def ranks(count, samples=2000):
    """Return the share of each posterior below the truth, and whether each chain converged."""
    rng, found, converged = np.random.default_rng(2020), [], []
    for seed in range(count):
        curve, truth = mock(rng)
        posterior = dz.fit_rotation_curve(curve).sample_posterior(seed, n_samples=samples)
        found.append(
            [
                np.mean(np.asarray(posterior.samples[k]) < v)
                for k, v in zip(NAMES, truth, strict=True)
            ]
        )
        converged.append(posterior.converged)
    return np.array(found), np.array(converged)


def coverage(found, level):
    return (np.abs(found - 0.5) < level / 2).mean(axis=0)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    found, converged = ranks(count)
    print(f"{converged.sum()} of {count} chains converged")
    for level in (0.6827, 0.95):
        shares = ", ".join(
            f"{k} {v:.3f}" for k, v in zip(NAMES, coverage(found, level), strict=True)
        )
        print(f"{level:.0%} (sampling error {np.sqrt(level * (1 - level) / count):.3f}): {shares}")

"""Write the bundled mock galaxy: ``python scripts/make_mock_galaxy.py [PATH]``."""

import sys
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.constants import G
from astropy.table import QTable
from scipy.special import i0, i1, k0, k1

from dzprofile import halo_from_masses

SEED = 2020
LUMINOSITY, ML_DISK = 2e9, 0.5
KMS = u.km / u.s


def disk_speed(r: u.Quantity, mass: u.Quantity, scale: u.Quantity) -> u.Quantity:
    """Return the circular speed of a thin exponential disk."""
    y = (r / (2 * scale)).to_value(u.one)
    return np.sqrt(2 * G * mass / scale * y**2 * (i0(y) * k0(y) - i1(y) * k1(y))).to(KMS)


def main(path: Path) -> None:
    """Make the curve and write it."""
    r = np.arange(1, 25) * 0.6 * u.kpc
    halo = halo_from_masses(ML_DISK * LUMINOSITY, 1.5e11, c2=11)
    disk = disk_speed(r, LUMINOSITY * u.Msun, 1.6 * u.kpc)
    gas = disk_speed(r, 1.5e9 * u.Msun, 4.5 * u.kpc)
    speed = np.sqrt(halo.circular_velocity(r) ** 2 + ML_DISK * disk**2 + gas**2)
    error = 1.5 * KMS + 0.015 * speed
    observed = speed + error * np.random.default_rng(SEED).standard_normal(r.size)
    columns = {"radius": r, "velocity": observed, "error": error, "v_gas": gas, "v_disk": disk}
    meta = {
        "name": "Mock galaxy",
        "origin": f"Mock data, not an observation: scripts/make_mock_galaxy.py, seed {SEED}.",
        "distance": "10 +/- 0.5 Mpc",
        "inclination": "60 +/- 3 deg",
        "luminosity": f"{LUMINOSITY:g} Lsun",
    }
    table = QTable({name: column.round(2) for name, column in columns.items()}, meta=meta)
    table.write(path, format="ascii.ecsv", overwrite=True)


if __name__ == "__main__":
    bundled = Path(__file__).parents[1] / "dzprofile" / "data" / "mock_galaxy.ecsv"
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else bundled)

"""The native units, and the one door through which users' numbers come in."""

from functools import lru_cache
from typing import Any

import astropy.units as u
import numpy as np
from astropy import constants
from astropy.cosmology.units import littleh

from dzprofile.numerics.batch import Array

KPC, MSUN, ONE = u.kpc, u.Msun, u.dimensionless_unscaled
SPEED = u.km / u.s
ENERGY = SPEED**2
DENSITY = MSUN / KPC**3
SURFACE_DENSITY = MSUN / KPC**2
LOG_DENSITY = u.dex(DENSITY)
#: The constant of gravity in kpc (km/s)^2 / Msun.
G = float(constants.G.to_value(KPC * ENERGY / MSUN))


def as_value(value: Any, unit: u.UnitBase, name: str, cosmology: Any = None) -> Array:
    """Convert an input to floats in ``unit``.

    Bare numbers are taken to be in ``unit``. Quantities, table columns, model parameters and
    logarithmic units are converted, and with ``cosmology`` so is little h. Masked entries
    become NaN. The result may share memory with the input.
    """
    if type(value) is u.Quantity and value.unit is unit and value.dtype == np.float64:
        return value.view(np.ndarray)
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, list | tuple) and any(hasattr(item, "unit") for item in value):
        return np.array([as_value(item, unit, name, cosmology) for item in value])
    given = getattr(value, "unit", None)
    numbers = _floats(value, name)
    if given is None:
        return numbers
    try:
        if isinstance(given, u.FunctionUnitBase):
            numbers, given = given.to(given.physical_unit, numbers), given.physical_unit
        factor, power = _conversion(given, unit)
        if power and cosmology is None:
            raise ValueError(
                f"{name} is in {given}: no cosmology sets h here, so convert it first."
            )
        factor *= float(cosmology.h) ** power if power else 1
        return numbers if factor == 1 else numbers * factor
    except u.UnitsError:
        raise u.UnitConversionError(
            f"{name} must be in units of {unit.physical_type}"
            + (f", such as {unit}" if unit != ONE else "")
            + f"; got {given if given != ONE else 'a dimensionless quantity'}."
        ) from None


@lru_cache(maxsize=256)
def _conversion(given: u.UnitBase, unit: u.UnitBase) -> tuple[float, float]:
    """Return the factor between two units, and the power of little h that is left over."""
    if isinstance(given, u.UnrecognizedUnit):
        raise u.UnitsError
    power = little_h_power(given) - little_h_power(unit)
    # No equivalency that the caller has enabled may enter a cache.
    return (given / littleh**power).to(unit, equivalencies=None), power


def _floats(value: Any, name: str) -> Array:
    if type(value) is u.Quantity and value.dtype.kind == "f":
        return np.asarray(value, dtype=float)
    if hasattr(value, "tied"):  # A model's Parameter, whose value drops axes of length one.
        return np.reshape(value.value, value.shape)
    mask = getattr(value, "mask", None)
    try:
        if value is None or isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        numbers = np.asarray(getattr(value, "unmasked", value), dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be real numbers or a Quantity; got {value!r:.60}.") from None
    return np.where(mask, np.nan, numbers) if isinstance(mask, np.ndarray | np.bool_) else numbers


def with_unit(values: Array, unit: u.UnitBase) -> u.Quantity:
    """Attach a unit without copying."""
    return u.Quantity(np.asarray(values, dtype=float), unit, copy=False, subok=True)


def require_range(
    name: str, values: Array, outside: Array, allowed: str, unit: u.UnitBase = ONE
) -> None:
    """Raise, naming the first offending value, if ``outside`` is true anywhere."""
    count = np.count_nonzero(outside)
    if count:
        first = np.broadcast_to(values, np.shape(outside))[outside].flat[0]
        place = ""
        if np.size(outside) > 1:
            index = ", ".join(str(i) for i in np.argwhere(outside)[0])
            place = f" at index {index}" + (f" (and {count - 1} more)" if count > 1 else "")
        got = f"{first:g} {unit}".strip()
        raise ValueError(f"{name} must be {allowed}; got {got}{place}.")


def as_positive(
    value: Any, unit: u.UnitBase, name: str, cosmology: Any = None, *, zero: bool = False
) -> Array:
    """Convert like `as_value`, and refuse what is not finite and positive. NaN passes."""
    numbers = as_value(value, unit, name, cosmology)
    outside = ((numbers < 0) if zero else (numbers <= 0)) | (numbers == np.inf)
    require_range(name, numbers, outside, f"finite and {'>=' if zero else '>'} 0", unit)
    return numbers[()]


def little_h_power(unit: Any) -> float:
    """Return the power of little h in a unit."""
    unit = getattr(unit, "physical_unit", unit)
    pairs = zip(getattr(unit, "bases", ()), getattr(unit, "powers", ()), strict=True)
    return next((power for base, power in pairs if base.name == "littleh"), 0)


def keep_little_h(value: Any, unit: u.UnitBase, name: str) -> u.Quantity:
    """Return a copy in ``unit``, times any power of little h, which a cosmology will settle."""
    if power := little_h_power(getattr(value, "unit", None)):
        unit = unit * littleh**power
    return with_unit(np.array(as_value(value, unit, name)), unit)

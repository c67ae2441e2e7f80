"""What lets astropy's own fitters handle haloes.

Those fitters strip the units and work on bare numbers. A mass of 1e12 then defeats their step
control and their covariance, so for the length of a fit the mass is counted in units of its
starting value. Bounds, ties and uncertainties are converted both ways, and users see only Msun.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import CompoundModel, Model
from astropy.modeling.fitting import Covariance, StandardDeviations

from dzprofile.exceptions import ConvergenceWarning, warn
from dzprofile.models.core import HaloCore, unit_of
from dzprofile.models.parameters import UNITS, HaloParameter, default_bounds, specs
from dzprofile.models.quantities import QUANTITIES
from dzprofile.numerics.batch import Array
from dzprofile.units import DENSITY, KPC, LOG_DENSITY, MSUN, as_value, with_unit


@dataclass(frozen=True)
class _DataUnits:
    """The native radius is ``x * length``, and the data are ``native * factor + offset``."""

    length: float = 1.0
    factor: float = 1.0
    offset: float = 0.0


def _data_units(model: HaloCore, x: Any, y: Any) -> _DataUnits:
    if any(np.any(getattr(data, "mask", False)) for data in (x, y)):
        raise ValueError(
            "Astropy's fitters ignore masks. Drop the masked rows, or use LogDensityFitter or "
            "RotationCurveFitter, which do."
        )
    x_unit, y_unit, native = (
        getattr(x, "unit", None),
        getattr(y, "unit", None),
        unit_of(model._quantity),
    )
    length = float(as_value(1 * (x_unit or KPC), KPC, "The radius", model.cosmology))
    if y_unit is None:
        return _DataUnits(length)
    logarithmic = isinstance(y_unit, u.DexUnit)
    if (
        logarithmic != (native is LOG_DENSITY)
        or isinstance(y_unit, u.FunctionUnitBase) > logarithmic
    ):
        raise u.UnitsError(
            f"This model gives {model._quantity} in {native}, and the data are in "
            f"{y_unit}. Data in "
            "dex go with as_model('log_density'), and only with it."
        )
    if logarithmic:
        size = as_value(1 * y_unit.physical_unit, DENSITY, "The data", model.cosmology)
        return _DataUnits(length, offset=-math.log10(size))
    return _DataUnits(length, 1 / float(as_value(1 * y_unit, native, "The data", model.cosmology)))


def _parameters(model: Model) -> list[Any]:
    return [getattr(model, name) for name in model.param_names]


@contextmanager
def _in_native_units(model: Model) -> Iterator[None]:
    scaled = [(p, p._value, p.scale) for p in _parameters(model) if getattr(p, "scale", 1) != 1]
    for parameter, value, scale in scaled:
        parameter.value, parameter.scale = value * scale, 1.0
    try:
        yield
    finally:
        for parameter, value, scale in scaled:
            parameter.value, parameter.scale = value, scale


@dataclass(frozen=True)
class _NativeTie:
    """A user's tie, which reads and returns native units whatever the fitter works in."""

    tie: Callable[[Model], Any]
    name: str
    scale: float

    def __call__(self, model: Model) -> Array:
        with _in_native_units(model):
            value = self.tie(model)
            if isinstance(value, u.Quantity) and self.name in UNITS:
                value = value.to_value(UNITS[self.name])
            return np.array(value, dtype=float) / self.scale


def _rescale(parameter: HaloParameter, scale: float) -> None:
    change = parameter.scale / scale
    parameter.value, parameter.scale = parameter._value * change, scale
    parameter.bounds = [b if b is None else b * change for b in parameter.bounds]
    if parameter.std is not None:
        parameter.std = parameter.std * change


def _shield_ties(model: Model) -> None:
    for parameter in _parameters(model):
        if parameter.tied and not isinstance(parameter.tied, _NativeTie):
            parameter.tied = _NativeTie(
                parameter.tied, parameter.name, getattr(parameter, "scale", 1)
            )


def _restore(model: Model) -> None:
    """Undo the scaling of a model's ties and covariance. Its leaves mend their own values."""
    covariance = model.cov_matrix
    if covariance is not None:
        names = covariance.param_names
        scales = np.array([getattr(getattr(model, name), "scale", 1) for name in names])
        matrix = covariance.cov_matrix * np.outer(scales, scales)
        model._cov_matrix, model._stds = (
            Covariance(matrix, names),
            StandardDeviations(matrix, names),
        )
    for parameter in _parameters(model):
        if isinstance(parameter.tied, _NativeTie):
            parameter.tied = parameter.tied.tie


def _warn_if_stuck(model: Model, data: dict[str, Any]) -> None:
    x, y = (np.asarray(data[name]) for name in (model.inputs[0], model.outputs[0]))
    start = vars(model).pop("_start", None)
    small = y.size > 1 and 0 < np.nanmax(np.abs(y)) < 1e-3
    stuck = small and np.array_equal(model.parameters, start)
    if stuck and not np.allclose(model(x), y, rtol=1e-6, atol=0, equal_nan=True):
        warn(
            "The fitter did not move from its starting point: it takes numbers as small as these "
            "data for a perfect fit. Pass weights (1 / error), or use LogDensityFitter.",
            ConvergenceWarning,
        )


class _Fittable:
    """The steps that a single halo and a sum of models share."""

    #: Fitters hand back the stripped model when the data have no units, so it must mend itself.
    _restore_when_done = False

    def _strip(self: Any, data: dict[str, Any]) -> Any:
        raise NotImplementedError

    def _put_back(self: Any, data: dict[str, Any]) -> None:
        raise NotImplementedError

    def without_units_for_data(self: Any, **data: Any) -> Any:
        """Return a copy on bare numbers, for astropy's fitters."""
        new = self._strip(data)
        new._cov_matrix = new._stds = None
        _shield_ties(new)
        new._start = new.parameters.copy()
        new._restore_when_done = not any(isinstance(v, u.Quantity) for v in data.values())
        return new

    def with_units_from_data(self: Any, **data: Any) -> Any:
        """Return a copy of a stripped model with its units back, for astropy's fitters."""
        new = self.copy()
        _warn_if_stuck(new, data)
        _restore(new)
        new._put_back(data)
        return new

    @property
    def sync_constraints(self) -> bool:
        """Astropy's switch, which its fitters turn off as they start and on as they finish."""
        return Model.sync_constraints.fget(self)

    @sync_constraints.setter
    def sync_constraints(self: Any, value: bool) -> None:
        Model.sync_constraints.fset(self, value)
        if value and self._restore_when_done:
            self._restore_when_done = False
            _restore(self)
            self._put_back({})
            # Astropy 6 turns it on in the model that it was given, not in the copy that it fitted.
            if (fitted := vars(self).pop("_last_copy", None)) is not None:
                fitted.sync_constraints = True

    def copy(self: Any) -> Any:
        """Return a copy."""
        vars(self).pop("_last_copy", None)
        new = Model.copy(self)
        if self._restore_when_done:
            self._last_copy = new
        return new


def _add(left: Model, right: Model) -> CompoundModel:
    return HaloSum("+", left, right)


def _subtract(left: Model, right: Model) -> CompoundModel:
    return HaloSum("-", left, right)


class StockFitting(_Fittable, HaloCore):
    """A halo's side of astropy's protocol for fits with units."""

    _data_units = _DataUnits()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # Astropy's metaclass writes these into every class, over anything inherited.
        cls.__add__, cls.__sub__ = _add, _subtract

    def evaluate(self, r: Any, *parameters: Any) -> Any:
        """Evaluate at the given parameters: Quantities, or bare numbers in Msun and kpc."""
        units = self._data_units
        if units == _DataUnits():
            return super().evaluate(r, *parameters)
        return super().evaluate(r * units.length, *parameters) * units.factor + units.offset

    def _strip(self, data: dict[str, Any]) -> Any:
        new = self.copy()
        new._data_units = _data_units(self, data[self.inputs[0]], data[self.outputs[0]])
        for name in UNITS:
            parameter = getattr(new, name)
            native = parameter.native()
            parameter.value = native / parameter.scale
            parameter._set_unit(None, force=True)
            # A power of two, so that the way back is exact.
            _rescale(parameter, 2.0 ** round(math.log2(np.nanmedian(native))))
        return new

    def _put_back(self, data: dict[str, Any]) -> None:
        self._data_units = _DataUnits()
        for name, unit in UNITS.items():
            _rescale(getattr(self, name), 1.0)
            getattr(self, name)._set_unit(unit, force=True)

    def _parameter_units_for_data_units(
        self, inputs: dict[str, u.UnitBase], outputs: dict[str, u.UnitBase]
    ) -> dict[str, u.UnitBase]:
        """Serve a compound that does not begin with a halo, and so offers no other hook.

        The data's units are folded into that of the mass.
        """
        x, y = (
            None if v == u.one else 1 * v
            for v in (inputs[self.inputs[0]], outputs[self.outputs[0]])
        )
        units = _data_units(self, x, y)
        if self._has_native_units():
            warn(
                "Astropy's fitters are unreliable on a mass in Msun, and it can be rescaled only "
                "in a sum that begins with a halo. Write halo + other.",
                ConvergenceWarning,
            )
        if units == _DataUnits():
            return dict(UNITS)
        quantity = QUANTITIES.get(self._quantity)
        constrained = self.m_vir.bounds != default_bounds(specs(self._profile)[0])
        foldable = quantity and quantity.mass and not units.offset and not self._quantity_options
        if not (quantity and foldable) or constrained or any(self.tied.values()):
            raise u.UnitsError(
                f"This compound can be fitted only to data in kpc and {unit_of(self._quantity)}. "
                "Convert them, or write the sum as halo + other."
            )
        mass = (units.factor * units.length**quantity.length) ** (-1 / quantity.mass)
        return {"m_vir": u.Unit(mass * MSUN), "rho_vir": u.Unit(mass / units.length**3 * DENSITY)}


class HaloSum(_Fittable, CompoundModel):
    """A sum or difference of models that begins with a halo, as ``+`` and ``-`` make it."""

    #: During a fit, the data over the sum in the halo's unit.
    _factor = 1.0

    def __call__(self, *inputs: Any, **keywords: Any) -> Any:
        """Evaluate the sum."""
        return self._scaled(super().__call__(*inputs, **keywords))

    def evaluate(self, *arguments: Any, **keywords: Any) -> Any:
        """Evaluate the sum at the given parameters."""
        return self._scaled(super().evaluate(*arguments, **keywords))

    def _scaled(self, value: Any) -> Any:
        return value if self._factor == 1 else value * self._factor

    def _strip(self, data: dict[str, Any]) -> Any:
        factor, x, y = 1.0, self.inputs[0], self.outputs[0]
        leaves = [self[i] for i in range(self.n_submodels)]
        others = [leaf for leaf in leaves if not isinstance(leaf, _Fittable)]
        if others and all(leaf._has_units and not any(leaf.tied.values()) for leaf in others):
            # A term of 1e-28 g/cm^3 defeats the fitters too, so the sum is formed in Msun and kpc.
            found = _data_units(self[0], data[x], data[y]).factor
            if not 1e-6 < found < 1e6:
                factor, data = found, data | {y: with_unit(1.0, unit_of(self[0]._quantity))}
        native = _with_native_units(self, data)
        parts = [
            part._strip(data) if isinstance(part, _Fittable) else _strip_other(part, native)
            for part in (self.left, self.right)
        ]
        new = HaloSum(self.op, *parts, name=self.name)
        new.meta, new._other_data, new._factor = self.meta, native, factor
        return new

    def _put_back(self, data: dict[str, Any]) -> None:
        units, self._factor = self.__dict__.pop("_other_data", data), 1.0
        for part in (self.left, self.right):
            if isinstance(part, _Fittable):
                part._put_back(data)
            elif part._supports_unit_fitting:
                pairs = zip(
                    _parameters(part), _parameters(part.with_units_from_data(**units)), strict=True
                )
                for old, new in pairs:
                    old._set_unit(new.unit, force=True)


def _with_native_units(model: CompoundModel, data: dict[str, Any]) -> dict[str, Any]:
    """Return the data's units, with the halo's own in place of none, for the other terms."""
    halo = model[0]
    defaults = {model.inputs[0]: KPC, model.outputs[0]: unit_of(halo._quantity)}
    return {
        name: with_unit(1.0, getattr(data[name], "unit", None) or unit)
        for name, unit in defaults.items()
    }


def _strip_other(model: Model, data: dict[str, Any]) -> Model:
    if not model._supports_unit_fitting:
        return model.copy()
    stripped = model.without_units_for_data(**data)
    if isinstance(stripped, tuple):
        raise NotImplementedError("A sum that holds a product cannot be fitted to data with units.")
    # Astropy converts the values to the data's units, and would leave the bounds behind.
    after = _parameters(stripped.with_units_from_data(**data))
    for old, new, bare in zip(_parameters(model), after, _parameters(stripped), strict=True):
        if old.unit is not None and new.unit is not None:
            bare.bounds = [b if b is None else old.unit.to(new.unit, b) for b in old.bounds]
    return stripped


HaloSum.__add__, HaloSum.__sub__ = _add, _subtract

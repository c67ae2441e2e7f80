"""A halo model from a density alone."""

import inspect
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from dzprofile.models import registry  # noqa: F401 (the built-in names must be taken first)
from dzprofile.models.core import constructor
from dzprofile.models.halo import PROFILES, HaloModel
from dzprofile.models.parameters import halo_parameters, specs
from dzprofile.numerics.batch import Array
from dzprofile.physics.profiles.base import CONCENTRATION, Profile, ShapeParameter

_RESERVED = {"m_vir", "rho_vir", "c", "m_star", "beta", "distance", "inclination", "error"}


def custom_profile(
    **ranges: tuple[float, float],
) -> Callable[[Callable[..., Any]], type[HaloModel]]:
    """Turn a density formula into a model that has every quantity and works in every fit.

    The decorated function takes ``x = r / r_s`` and then its shape parameters, all as arrays
    that broadcast, and returns the density in units of ``rho_s``. It must be positive and
    smooth, with a central slope below 3.

    Parameters
    ----------
    **ranges : tuple of float
        For each shape parameter, the range that fits search. ``s1``, where it is used, takes
        the place of the first.

    Returns
    -------
    callable
        A decorator that returns a subclass of `HaloModel`, with the parameters ``m_vir``, the
        function's own, and ``c``. ``profile=`` knows it by the function's name.

    Examples
    --------
    >>> from dzprofile import custom_profile
    >>> @custom_profile(gamma=(0, 2.5))
    ... def Dehnen(x, gamma):
    ...     return x**-gamma * (1 + x) ** (gamma - 4)
    >>> print(f"{Dehnen(1e12, gamma=1, c=9).total_mass:.4g}")
    1.235e+12 solMass
    """

    def decorate(density: Callable[..., Any]) -> type[HaloModel]:
        name, names = density.__name__, list(inspect.signature(density).parameters)[1:]
        _check(name, names, ranges)

        def log_shape(self: Profile, x: Array) -> Array:
            return np.log(density(x, *(getattr(self, key) for key in names)))

        shape = [ShapeParameter(key, key, (-math.inf, math.inf), ranges[key]) for key in names]
        # Both classes must be found under the function's name for pickle to work.
        place = {"__module__": density.__module__, "__qualname__": density.__qualname__}
        members: dict[str, Any] = {
            "parameters": (*shape, CONCENTRATION),
            "slope_parameter": [*names, "c"][0],
        }
        members |= place | {
            "log_shape": log_shape,
            "__qualname__": f"{density.__qualname__}._profile",
        }
        profile: Any = type(name, (Profile,), members)
        body: dict[str, Any] = {
            spec.name: parameter
            for spec, parameter in zip(specs(profile), halo_parameters(profile), strict=True)
        }
        body |= place | {"__doc__": density.__doc__, "__init__": constructor(profile)}
        body |= {"_profile": profile, "profile_name": name.lower()}
        return types.new_class(name, (HaloModel,), exec_body=lambda space: space.update(body))

    return decorate


def _check(name: str, names: list[str], ranges: dict[str, tuple[float, float]]) -> None:
    if set(names) != set(ranges):
        raise TypeError(
            f"custom_profile needs a range for each shape parameter of {name}, which are "
            f"{names}; got {list(ranges)}."
        )
    taken = PROFILES.get(name.lower())
    if taken and taken.__module__ in ("dzprofile.models.profiles", "dzprofile.models.dekel_zhao"):
        raise ValueError(f"{name!r} is the name of a built-in profile; choose another.")
    for key, (low, high) in ranges.items():
        if key in _RESERVED | {"edge"} or hasattr(HaloModel, key) or hasattr(Profile, key):
            raise ValueError(f"{key!r} already has a meaning; give the parameter another name.")
        if not -math.inf < low < high < math.inf:
            raise ValueError(f"The range of {key} must be finite and rising; got {(low, high)}.")

"""A lens as a lenstronomy model."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u

from dzprofile.models.lens import Lens
from dzprofile.numerics.batch import Array
from dzprofile.optional import require


@dataclass(frozen=True)
class _Deflection:
    lens: Lens
    geometry: dict[str, Any]

    def __call__(self, x: Array, y: Array, **unused: Any) -> tuple[Array, Array]:
        return tuple(self.lens.map(x * u.arcsec, y * u.arcsec, **self.geometry).deflection.value)


def to_lenstronomy(lens: Lens, geometry: dict[str, Any]) -> tuple[Any, list[dict[str, float]]]:
    """Return a model that calls this lens for its deflections, and its keywords."""
    lens_model = require("lenstronomy.LensModel.lens_model", "peers")
    deflection = _Deflection(lens, geometry)
    deflection(1.0, 1.0)  # A mistake in the geometry is reported here, not inside lenstronomy.
    model = lens_model.LensModel(
        ["TABULATED_DEFLECTIONS"], profile_kwargs_list=[{"custom_class": deflection}]
    )
    return model, [{"center_x": 0.0, "center_y": 0.0}]

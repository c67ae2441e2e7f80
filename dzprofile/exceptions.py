"""Errors and warnings that callers may want to catch or filter."""

import sys
import warnings
from pathlib import Path

__all__ = [
    "ConvergenceWarning",
    "DZProfileWarning",
    "EquilibriumWarning",
    "ExtrapolationWarning",
    "UndefinedQuantityError",
]


class UndefinedQuantityError(ValueError):
    """The quantity does not exist for this halo, as when its integral diverges."""


class DZProfileWarning(UserWarning):
    """Base class of the package's warnings."""


class ConvergenceWarning(DZProfileWarning):
    """An integral, a fit or a chain stopped before it met its tolerance."""


class EquilibriumWarning(DZProfileWarning):
    """No non-negative isotropic distribution function supports the density."""


class ExtrapolationWarning(DZProfileWarning):
    """A relation was used outside the range where it was calibrated."""


_PACKAGE = Path(__file__).parent


def warn(message: str, category: type[Warning] = DZProfileWarning) -> None:
    """Issue a warning that points at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None:
        path = Path(frame.f_code.co_filename)
        if not path.is_relative_to(_PACKAGE) or path.parent.name == "tests":
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

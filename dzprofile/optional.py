"""Import of optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or raise an `ImportError` that names the extra which supplies it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs {error.name}, which is not installed. Get it with: "
            f'pip install "dzprofile[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error

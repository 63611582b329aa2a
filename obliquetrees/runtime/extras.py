"""Optional dependencies, loaded on first use."""

from importlib import import_module
from types import ModuleType

from obliquetrees.errors import MissingExtraError


def require(module: str, package: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the `package` that `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module} ({error}). Install it with: pip install "{package}"'
        ) from error

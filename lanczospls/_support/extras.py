"""Imports of optional packages."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.split('.')[0]}, which could not be imported ({error}). "
            f'Install the "{extra}" extra: in the project\'s folder, run pip install ".[{extra}]"'
        ) from error

"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

# What each extra of pyproject.toml holds. ECON is on no package index, so a message names this
# and not the extra: the command then works in any folder, however ECON was installed.
REQUIREMENTS = {
    "plot": "matplotlib>=3.9,<4",
    "sympy": "sympy>=1.13,<2",
    "dask": "dask[array,dataframe,distributed]>=2025.1,<2028",
}


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the command that installs what the `extra` holds."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, from the extra '{extra}'. "
            f'Install it with: python -m pip install "{REQUIREMENTS[extra]}"'
        ) from error

"""N-body simulations of self-interacting dark matter, on Dask.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daskbody.core.errors import AccuracyWarning, InputError, RunError
from daskbody.core.version import __version__

if TYPE_CHECKING:
    from daskbody.api import accelerations, open, resume, run, sweep
    from daskbody.config.particles import Particles
    from daskbody.initial.file_settings import Config

__all__ = [
    "AccuracyWarning",
    "Config",
    "InputError",
    "Particles",
    "RunError",
    "__version__",
    "accelerations",
    "open",
    "resume",
    "run",
    "sweep",
]

# Imported when they are first used, so that `daskbody --help` answers at once.
_HOMES = {
    "Config": "initial.file_settings",
    "Particles": "config.particles",
    "accelerations": "api",
    "open": "api",
    "resume": "api",
    "run": "api",
    "sweep": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'daskbody' has no attribute {name!r}")
    return getattr(import_module(f"daskbody.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

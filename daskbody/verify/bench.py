"""Runs a problem's simulations as a user's are run, each into a scratch store."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daskbody.core.errors import AccuracyWarning

if TYPE_CHECKING:
    import xarray as xr

    from daskbody.config.particles import Particles

CHUNKS = 3  # not a power of two, so that some chunk sits out each XOR round


@dataclass(frozen=True)
class Run:
    data: "xr.Dataset"  # the store, opened lazily
    warnings: tuple[str, ...]  # the accuracy warnings that a user would have seen


@dataclass(frozen=True)
class Bench:
    folder: Path  # for the stores; whoever made it removes it
    full: bool = False  # the paper's sizes
    threads: int | None = None
    _done: dict[str, Run] = field(default_factory=dict, repr=False)

    def run(
        self,
        settings: Mapping[str, Any],
        particles: "Particles | list[Particles] | None" = None,
        *,
        chunks: int = CHUNKS,
        drag_only: bool = False,
        beam: int | None = None,
    ) -> Run:
        """Run a configuration, given as a dict. Problems that ask for the same run share it.

        `drag_only` leaves out the kick of frequent scattering. The particles of component `beam` do not
        scatter off each other.
        """
        from daskbody.api import _run

        name = _fingerprint([settings, chunks, drag_only, beam], particles)
        if name not in self._done:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                data = _run(
                    dict(settings),
                    self.folder / f"{name}.zarr",
                    particles=particles,
                    chunks=chunks,
                    threads=self.threads,
                    progress=False,
                    drag_only=drag_only,
                    beam=beam,
                )
            texts = [str(each.message) for each in caught if issubclass(each.category, AccuracyWarning)]
            self._done[name] = Run(data, tuple(texts))
        return self._done[name]


def _fingerprint(settings: object, particles: "Particles | list[Particles] | None") -> str:
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=repr).encode())
    for each in particles if isinstance(particles, list) else filter(None, [particles]):
        for values in (each.position, each.velocity, each.mass):
            digest.update(values.tobytes())
    return digest.hexdigest()[:16]

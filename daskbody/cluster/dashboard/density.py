"""The projected density of a running simulation, summed on the workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskbody.execution.executor import Executor
from daskbody.execution.graph import Graph

PIXELS = 128
SAMPLE = 256  # particles of each chunk, to frame the picture
FRAMED = 0.8  # the share of the mass that lies in the frame


@dataclass(frozen=True)
class DensityMap:
    time: float  # Gyr
    corner: tuple[float, float]  # kpc
    width: float  # kpc
    density: np.ndarray  # (y, x), Msun/kpc²


def density_map(executor: Executor, state: Any, box_size: float | None) -> DensityMap:
    corner, width = ((0.0, 0.0), box_size) if box_size else _frame(executor, state)
    graph = Graph(f"map-{state.clock.steps}")
    tasks = [
        graph.add("map", place, _project, chunk, box_size, corner, width)
        for place, chunk in zip(state.places, state.chunks, strict=True)
    ]
    mass = np.sum(executor.compute(graph, fetch=tasks)[1], axis=0, dtype=float)
    return DensityMap(state.time, corner, width, mass / (width / PIXELS) ** 2)


def _frame(executor: Executor, state: Any) -> tuple[tuple[float, float], float]:
    """A square about the median place. Quantiles, unlike extremes, ignore the few particles that escape."""
    graph = Graph(f"frame-{state.clock.steps}")
    tasks = [
        graph.add("frame", place, _sample, chunk)
        for place, chunk in zip(state.places, state.chunks, strict=True)
    ]
    x, y, mass = np.concatenate(executor.compute(graph, fetch=tasks)[1], axis=1)

    def quantile(values: np.ndarray, share: float) -> float:
        return float(np.quantile(values, share, weights=mass, method="inverted_cdf"))

    centre_x, centre_y = quantile(x, 0.5), quantile(y, 0.5)
    half = quantile(np.maximum(abs(x - centre_x), abs(y - centre_y)), FRAMED) or 1.0
    return (centre_x - half, centre_y - half), 2 * half


def _sample(chunk: Any) -> np.ndarray:
    from daskbody.engine.chunk import to_batch

    batch = to_batch(chunk, None)
    stride = len(batch) // SAMPLE + 1
    return np.vstack([batch.position[::stride, :2].T, batch.mass[::stride] * stride])


def _project(chunk: Any, box_size: float | None, corner: tuple[float, float], width: float) -> np.ndarray:
    from daskbody.engine.chunk import to_batch

    batch = to_batch(chunk, box_size)
    pixel = np.floor((batch.position[:, :2] - corner) * (PIXELS / width))
    inside = ((pixel >= 0) & (pixel < PIXELS)).all(axis=1)
    column, row = pixel[inside].astype(np.intp).T
    mass = np.bincount(row * PIXELS + column, batch.mass[inside], PIXELS**2)
    return mass.astype(np.float32).reshape(PIXELS, PIXELS)

"""The mesh's field changes slowly, so it acts as two half-kicks at the ends of each top step."""

from dataclasses import replace

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS
from daskbody.execution import arrays


def opens(parameters: Parameters, info: StepInfo) -> bool:
    return parameters.periodic_gravity and not info.parent and info.before.synchronised and info.duration > 0


def closes(parameters: Parameters, info: StepInfo) -> bool:
    return parameters.periodic_gravity and not info.parent and info.longest_active == 1


def masses_of(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    return chunk.position, chunk.mass


def opening_kick(chunk: Chunk, info: StepInfo) -> Chunk:
    assert chunk.mesh_acceleration is not None
    velocity = _kicked(chunk.velocity, chunk.mesh_acceleration, info.now.top_step / 2, info.threads)
    return replace(chunk, velocity=velocity, mesh_acceleration=None)


def closing_kick(chunk: Chunk, field: np.ndarray, parameters: Parameters, info: StepInfo) -> Chunk:
    """It completes the potential too. In a top step that is cut short, it takes back the first's excess."""
    constant, mesh = parameters.gravity_constant(info.now.time), parameters.mesh(info.particles)
    acceleration, potential = np.empty_like(chunk.acceleration), np.empty_like(chunk.potential)

    def scale(part: slice) -> None:
        acceleration[:, part] = field[:3, part] * np.float32(constant)
        depth = constant * (field[3, part] + mesh.potential_offset(chunk.mass[part], info.total_mass))
        potential[part] = chunk.potential[part] + depth.astype(np.float32)

    arrays.by_ranges(scale, len(chunk), info.threads)
    share = (info.now.elapsed % TICKS or TICKS) / TICKS
    velocity = _kicked(chunk.velocity, acceleration, (share - 0.5) * info.now.top_step, info.threads)
    return replace(chunk, velocity=velocity, potential=potential, mesh_acceleration=acceleration)


def _kicked(velocity: np.ndarray, acceleration: np.ndarray, duration: float, threads: int) -> np.ndarray:
    result = np.empty_like(velocity)

    def kick(part: slice) -> None:
        np.multiply(acceleration[:, part], np.float64(duration * KM_PER_S), out=result[:, part])
        result[:, part] += velocity[:, part]

    arrays.by_ranges(kick, velocity.shape[1], threads)
    return result

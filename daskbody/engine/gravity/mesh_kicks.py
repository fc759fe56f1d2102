"""The mesh's field changes slowly, so it acts as two half-kicks at the ends of each top step."""

from dataclasses import replace

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS


def opens(parameters: Parameters, info: StepInfo) -> bool:
    return parameters.periodic_gravity and not info.parent and info.before.synchronised and info.duration > 0


def closes(parameters: Parameters, info: StepInfo) -> bool:
    return parameters.periodic_gravity and not info.parent and info.longest_active == 1


def masses_of(chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
    return chunk.position, chunk.mass


def opening_kick(chunk: Chunk, info: StepInfo) -> Chunk:
    assert chunk.mesh_acceleration is not None
    velocity = _kicked(chunk.velocity, chunk.mesh_acceleration, info.now.top_step / 2)
    return replace(chunk, velocity=velocity, mesh_acceleration=None)


def closing_kick(chunk: Chunk, field: np.ndarray, parameters: Parameters, info: StepInfo) -> Chunk:
    """It completes the potential too. In a top step that is cut short, it takes back the first's excess."""
    constant, mesh = parameters.gravity_constant(info.now.time), parameters.mesh(info.particles)
    acceleration, share = field[:3] * np.float32(constant), (info.now.elapsed % TICKS or TICKS) / TICKS
    potential = constant * (field[3] + mesh.potential_offset(chunk.mass, info.total_mass))
    return replace(
        chunk,
        velocity=_kicked(chunk.velocity, acceleration, (share - 0.5) * info.now.top_step),
        potential=chunk.potential + potential.astype(np.float32),
        mesh_acceleration=acceleration,
    )


def _kicked(velocity: np.ndarray, acceleration: np.ndarray, duration: float) -> np.ndarray:
    result = acceleration * np.float64(duration * KM_PER_S)
    result += velocity
    return result

"""Particle files of other codes: what they hold, and their particles piece by piece."""

from daskbody.io.formats.contents import Units
from daskbody.io.formats.description import describe
from daskbody.io.formats.particle_file import ParticleFile, open_particles

__all__ = ["ParticleFile", "Units", "describe", "open_particles"]

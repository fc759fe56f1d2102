"""Particle models. Each is a law of scattering that reduces to the tables of kernels/tables.py."""

from daskbody.physics.models.build import build_channel_tables, build_model, build_tables
from daskbody.physics.models.summary import describe

__all__ = ["build_channel_tables", "build_model", "build_tables", "describe"]

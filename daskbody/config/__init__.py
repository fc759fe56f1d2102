"""The settings of a run: read, checked, and turned into plain numbers."""

from daskbody.config.loading import load
from daskbody.config.model import Config

__all__ = ["Config", "load"]

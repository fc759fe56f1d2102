"""What yt loads daskbody's exports with. It finds this module by its entry point.

yt's own reader knows only boxes that start at the origin. Without a box it fails to select a sphere, and
with one it miscounts the particles at negative coordinates.
"""

from typing import Any

import h5py
import numpy as np
from yt.frontends.gadget.api import GadgetHDF5Dataset

from daskbody.io.formats.export_header import EXTENT


class DaskbodyDataset(GadgetHDF5Dataset):
    """An export whose particles lie in no box."""

    def _parse_parameter_file(self) -> None:
        if self.domain_left_edge is None:  # type: ignore[has-type]  # the user gave no bounding_box
            # With this margin, no particle is nearer to another through yt's periodic faces.
            reach = 2.0 * self._get_hvals()[EXTENT] or 1.0
            self.domain_left_edge, self.domain_right_edge = np.full(3, -reach), np.full(3, reach)
        super()._parse_parameter_file()

    @classmethod
    def _is_valid(cls, filename: str, *args: Any, **kwargs: Any) -> bool:
        try:
            with h5py.File(filename, "r") as file:
                return EXTENT in file["Header"].attrs
        except (OSError, KeyError, TypeError, ValueError):
            return False

"""Times a cosmological box from redshift 49 to 0 on two threads. Run it on a quiet machine.

    python benchmarks/box.py [FOLDER]

FOLDER holds box-32 as GADGET-4 ran it: ics.hdf5, snap-a0.25.hdf5 and snap-a1.hdf5. The run is then compared
with those snapshots. Without it, a box like it is made. The yardstick is that of speed.py.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import xarray
from timing import HALO_1E5, Settings, halo, row, run_process, yardstick

import daskbody

H, SIZE = 0.678, 32_000 / 0.678
RUN = {"gravity": {"softening": "25 kpc/h"}, "time": {"end_redshift": 0}, "output": {"redshifts": [3]}}
LIKE_IT = {
    "cosmology": {
        "omega_matter": 0.308,
        "omega_baryon": 0.0482,
        "sigma8": 0.815,
        "spectral_index": 0.96,
        "hubble_constant": "67.8 km/s/Mpc",
    },
    "box": {"size": "32 Mpc/h"},
    "initial": [{"kind": "lpt", "particles": 32**3, "redshift": 49, "power_spectrum": "no_wiggle"}],
}


def from_file(path: Path) -> Settings:
    return {"cosmology": {}, "initial": [{"kind": "file", "path": str(path.resolve())}]}


def snapshot(path: Path, redshift: float, scratch: Path) -> xarray.Dataset:
    """Another code's snapshot, as a run of no length."""
    instant = {"start_redshift": redshift, "end_redshift": redshift}
    settings = from_file(path) | {"gravity": RUN["gravity"], "time": instant}
    return daskbody.run(settings, scratch / f"{path.name}.zarr", progress=False).isel(time=0)


def compare(ours: xarray.Dataset, folder: Path, scratch: Path) -> None:
    apart = ours.position[1].values - snapshot(folder / "snap-a0.25.hdf5", 3, scratch).position.values
    distance = np.linalg.norm(apart - SIZE * np.round(apart / SIZE), axis=1)
    row("median distance of a particle from itself at a = 0.25", f"{H * np.median(distance):.2f} kpc/h")

    both = ours.isel(time=-1), snapshot(folder / "snap-a1.hdf5", 0, scratch)
    edges = np.geomspace(0.19, 12, 19)  # h/Mpc
    spectra = [each.nbody.power_spectrum(bins=edges * H / 1000, mesh=128).values for each in both]
    change = abs(spectra[0] / spectra[1] - 1)
    largest = ", ".join(f"{np.nanmax(change[edges[1:] <= 1.01 * k]):.2%}" for k in (1, 3, 12))
    row("P(k) at a = 1: largest difference for k under 1, 3 and 12 h/Mpc", largest)
    for name, each in zip(("ours", "GADGET-4's"), both, strict=True):
        sizes = each.nbody.groups().particles.values
        counts = ", ".join(str((sizes >= least).sum()) for least in (32, 100, 300))
        row(f"groups of at least 32, 100 and 300, {name}", f"{counts}; the largest: {sizes[:8].tolist()}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    settings = RUN | (from_file(folder / "ics.hdf5") if folder else LIKE_IT)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        print("| what | measured |\n| --- | --- |")
        start = daskbody.run(halo(HALO_1E5, end=0), scratch / "halo.zarr", progress=False)
        unit = yardstick(start.position[0].values, start.mass.values)
        row("one yardstick", f"{unit:.2f} s")
        run_process(settings | {"time": {"end_redshift": 3}}, scratch / "compile.zarr")
        wall, _ = run_process(settings, scratch / "box.zarr")
        row("box-32, the whole process", f"{wall:.1f} s; {wall / unit:.1f} yardsticks")
        ours = daskbody.open(scratch / "box.zarr")
        row("Layzer-Irvine energy error", f"{ours.attrs['energy_error']:+.1e}")
        if folder:
            compare(ours, folder, scratch)


if __name__ == "__main__":
    main()

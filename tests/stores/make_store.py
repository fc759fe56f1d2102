"""Make the tiny store of the present format version: python tests/stores/make_store.py

Run this once for each new format version, and keep the stores of the earlier ones as they are.
"""

import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from daskbody import api
from daskbody.io.store.checkpoints import newest_record
from daskbody.io.store.schema import FORMAT_VERSION

SETTINGS = {
    "initial": [
        {
            "kind": "plummer",
            "particles": 60,
            "mass": "1e12 Msun",
            "scale_radius": "20 kpc",
            "cutoff": "99 kpc",
        },
        {"kind": "point", "mass": "1e10 Msun", "species": "black_holes"},
    ],
    "gravity": {"softening": "3 kpc"},
    "scattering": {"model": "rare", "sigma_total": "5 cm^2/g", "neighbours": 12},
    "time": {"end": "0.1 Gyr"},
    "output": {"every": "0.05 Gyr", "checkpoint_every": "1e-6 s"},
}


def make(store):
    """Stopped between two snapshots, where a checkpoint has the most to hold."""

    def stopping():
        return store.exists() and newest_record(store)["bookmark"]["time"] > 0.06

    try:
        api._run(SETTINGS, store, chunks=2, progress=False, stopping=stopping)
    except KeyboardInterrupt:
        return
    raise SystemExit("The run ended before it could be stopped.")


if __name__ == "__main__":
    target = Path(__file__).with_name(f"format-{FORMAT_VERSION}.zip")
    with tempfile.TemporaryDirectory() as folder, ZipFile(target, "w", ZIP_DEFLATED) as archive:
        make(store := Path(folder, "run.zarr"))
        for path in sorted(filter(Path.is_file, store.rglob("*"))):
            archive.write(path, path.relative_to(store))
    print(target)

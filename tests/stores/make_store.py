"""Make the tiny stores that the present format version lacks: python tests/stores/make_store.py

There is one of each kind of run. Those that exist stay as they are, since they stand for users' old stores.
"""

import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from daskbody import api
from daskbody.config import load
from daskbody.io.store.checkpoints import newest_record
from daskbody.io.store.schema import FORMAT_VERSION

SPHERE = {
    "kind": "plummer",
    "particles": 60,
    "mass": "1e12 Msun",
    "scale_radius": "20 kpc",
    "cutoff": "99 kpc",
}
HALO = {
    "initial": [SPHERE, {"kind": "point", "mass": "1e10 Msun", "species": "black_holes"}],
    "gravity": {"softening": "3 kpc"},
    "scattering": {"model": "rare", "sigma_total": "5 cm^2/g", "neighbours": 12},
    "time": {"end": "0.1 Gyr"},
    "output": {"every": "0.05 Gyr", "checkpoint_every": "1e-6 s"},
}
CHANNEL = {"species": ["dark_matter", "light"], "mass_ratio": 2, "model": "rare", "sigma_total": "5 cm^2/g"}
REACTION = {
    "before": ["excited", "excited"],
    "after": ["ground", "ground"],
    "kick_velocity": "100 km/s",
    "sigma_total": "10 cm^2/g",
}
HOST = {
    "kind": "hernquist",
    "mass": "1e14 Msun",
    "scale_radius": "200 kpc",
    "position": ["200 kpc", 0, 0],
    "growth": [["0 Gyr", 0.5], ["1 Gyr", 1]],
    "scatters": True,
    "friction": True,
}


def logarithmic_halo(x, y, z):
    return 0.5 * 200**2 * np.log(100 + x**2 + y**2 + z**2)


# By what follows the format's version in the archive's name.
KINDS = {
    "": HALO,
    "-species": HALO
    | {
        "initial": [SPHERE, SPHERE | {"species": "light", "mass": "5e11 Msun"}],
        "scattering": HALO["scattering"]
        | {"channels": [CHANNEL], "reactions": [REACTION], "excited_fraction": 1},
    },
    "-host": HALO | {"initial": [SPHERE], "external": [HOST]},
    "-tabulated": HALO
    | {"initial": [SPHERE], "external": [{"kind": "tabulated", "potential": logarithmic_halo}]},
    "-cosmological": HALO
    | {
        "cosmology": {"name": "Planck18"},
        "box": {"size": "10 Mpc/h"},
        "initial": [{"kind": "lpt", "particles": 6**3, "redshift": 9}],
        "gravity": {"softening": "100 kpc/h"},
        "time": {"end": "2 Gyr"},
        "output": {"times": ["1 Gyr"], "checkpoint_every": "1e-6 s"},
    },
}


def make(store, settings):
    """Stopped between two snapshots, where a checkpoint has the most to hold."""
    config = load(settings)
    _, second, end = config.output_times()

    def stopping():
        return store.exists() and newest_record(store)["bookmark"]["time"] > second + 0.2 * (end - second)

    try:
        api._run(config, store, chunks=2, threads=1, progress=False, stopping=stopping)
    except KeyboardInterrupt:
        return
    raise SystemExit("The run ended before it could be stopped.")


if __name__ == "__main__":
    for kind, settings in KINDS.items():
        if (target := Path(__file__).with_name(f"format-{FORMAT_VERSION}{kind}.zip")).exists():
            continue
        with tempfile.TemporaryDirectory() as folder:
            make(store := Path(folder, "run.zarr"), settings)
            with ZipFile(target, "w", ZIP_DEFLATED) as archive:
                for path in sorted(filter(Path.is_file, store.rglob("*"))):
                    archive.write(path, path.relative_to(store))
        print(target)

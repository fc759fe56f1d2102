"""Times daskbody beside pytreegrav. Run it on a quiet machine; docs/performance.md holds the results.

    python benchmarks/speed.py [PART ...] [--halo FILE]

One yardstick is one force evaluation of halo-1e5 by pytreegrav on one thread, timed in the same run.
"""

import argparse
import functools
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import (
    CLUMP,
    FREQUENT,
    NFW,
    RARE,
    Settings,
    best_of,
    halo,
    halo_entry,
    row,
    run_process,
    steps_of,
    yardstick,
)

import daskbody
from daskbody.core.constants import G

# Particles within these radii (kpc) of halo-1e5 after 1 Gyr without scattering, by GADGET-4's tree.
GADGET_4 = {50: 1089, 100: 4139, 200: 13424, 500: 44540, 1000: 78789}
MODELS = {"no scattering": None, "frequent": FREQUENT}


class Benchmark:
    def __init__(self, folder: Path, halo_file: Path | None) -> None:
        self.folder, self.from_file, self.entry = folder, halo_file is not None, halo_entry(halo_file)
        start = daskbody.run(halo(self.entry, end=0), folder / "start.zarr", progress=False)
        self.position, self.mass = start.position[0].values, start.mass.values
        for scattering in (FREQUENT, RARE):  # loads or compiles the kernels
            steps_of(halo(NFW | {"particles": 20_000}, CLUMP, end=1e-4, scattering=scattering))

    @functools.cached_property
    def yardstick(self) -> float:
        seconds = yardstick(self.position, self.mass)
        row("one yardstick", f"{seconds:.2f} s")
        return seconds

    def forces(self) -> None:
        from pytreegrav import AccelTarget

        tree = functools.partial(daskbody.accelerations, self.position, self.mass, 5.0, threads=1)
        unit, seconds = self.yardstick, best_of(12, tree)
        row("one force evaluation, one thread", f"{seconds:.3f} s, {unit / seconds:.1f} times pytreegrav")
        sample, support = (
            np.random.default_rng(1).choice(len(self.mass), 3000, replace=False),
            np.full(len(self.mass), 14.0),
        )
        exact = AccelTarget(
            self.position[sample],
            self.position,
            self.mass,
            support[sample],
            support,
            G=G,
            method="bruteforce",
        )
        for chunks in (1, 7):
            errors = np.linalg.norm(tree(chunks=chunks)[sample] - exact, axis=1) / np.linalg.norm(
                exact, axis=1
            )
            row(
                f"its median and 99th-percentile error, chunks = {chunks}",
                "{:.1e}, {:.1e}".format(*np.percentile(errors, [50, 99])),
            )

    def _whole_run(self, name: str, settings: Settings) -> float:
        unit, (seconds, _) = self.yardstick, run_process(settings, self.folder / "run.zarr")
        data = daskbody.open(self.folder / "run.zarr")
        updates, drift = int(data.particle_updates[-1]) / 1e6, float(data.nbody.energy_drift()[-1])
        row(
            f"halo-1e5, {name}",
            f"{seconds:.1f} s, {seconds / unit:.1f} yardsticks; "
            f"{updates:.1f} million updates, energy {drift:+.0e}",
        )
        return seconds

    @functools.cached_property
    def collisionless(self) -> float:
        seconds = self._whole_run("no scattering", halo(self.entry))
        if self.from_file:
            last = daskbody.open(self.folder / "run.zarr").isel(time=-1)
            counts = last.nbody.enclosed_mass(list(GADGET_4)).values / self.mass[0]
            row(
                "its enclosed masses over GADGET-4's",
                ", ".join(f"{a / b:.3f}" for a, b in zip(counts, GADGET_4.values(), strict=True)),
            )
        return seconds

    def runs(self) -> None:
        _ = self.collisionless
        self._whole_run("frequent", halo(self.entry, scattering=FREQUENT))
        self._whole_run("rare", halo(self.entry, scattering=RARE))
        self._whole_run("ε = 0.56 kpc for 0.5 Gyr", halo(self.entry, end=0.5, softening=0.56))

    def all_pairs(self) -> None:
        plain, seconds = (
            self.collisionless,
            self._whole_run("all pairs", halo(self.entry, scattering=FREQUENT | {"pairs": "all"})),
        )
        row("that over the run without scattering", f"{seconds / plain:.1f}")

    def clump(self) -> None:
        """For 8 Myr, which is 150 of the clump's dynamical times."""
        added = []
        for particles in (10**5, 10**6):
            entry = NFW | {"particles": particles}
            without, with_it = (
                steps_of(halo(*entries, end=0.008))[0] for entries in ([entry], [entry, CLUMP])
            )
            added.append(with_it - without)
            row(
                f"{particles:.0e} particles, without and with a tight clump",
                f"{without:.1f} s, {with_it:.1f} s",
            )
        row("what the clump adds among 1e6, over among 1e5", f"{added[1] / added[0]:.2f}")

    def threads(self) -> None:
        """No thread spins, so whatever is missing from twice the wall time was spent waiting."""
        for name, scattering in MODELS.items():
            settings = halo(NFW | {"particles": 10**6}, end=0.04, scattering=scattering)
            wall, busy, updates = steps_of(settings)
            row(
                f"work done while one of two threads waits, 1e6, {name}",
                f"{(2 * wall - busy) / busy:.1%}; {1e6 * busy / updates:.2f} µs per update",
            )
            for threads in (16, 64):
                more = steps_of(settings | {"time": {"end": "0.02 Gyr"}}, threads)
                row(f"the same on {threads} threads", f"{1e6 * more[1] / more[2]:.2f} µs per update")

    def memory(self) -> None:
        """Read from a file, with frequent scattering, two snapshots and checkpoints."""
        peaks = {}
        for particles in (300_000, 3_000_000):
            source, file = self.folder / f"{particles}.zarr", self.folder / f"{particles}.hdf5"
            run_process(halo(NFW | {"particles": particles}, end=0), source)
            subprocess.run(
                [sys.executable, "-m", "daskbody", "convert", source, "-o", file],
                capture_output=True,
                check=True,
            )
            settings = halo({"kind": "file", "path": str(file)}, end=0.005, scattering=FREQUENT)
            for threads in (2, 64):
                peaks[particles, threads] = run_process(settings, self.folder / "run.zarr", threads=threads)[
                    1
                ]
        for threads in (2, 64):
            small, large = peaks[300_000, threads], peaks[3_000_000, threads]
            row(
                f"peak memory at 3e5 and 3e6 particles, {threads} threads",
                f"{small / 1e6:.0f} and {large / 1e6:.0f} MB: "
                f"{(large - small) / 2.7e6:.0f} bytes per added particle",
            )

    def start_up(self) -> None:
        """A whole run of one step, so with two snapshots and two checkpoints in it."""
        settings = halo(self.entry, end=1e-4, scattering=FREQUENT)
        warm = min(run_process(settings, self.folder / "run.zarr")[0] for _ in range(3))
        cold, _ = run_process(settings, self.folder / "run.zarr", cache=self.folder / "empty-cache")
        asking = best_of(
            5,
            lambda: subprocess.run(
                [sys.executable, "-m", "daskbody", "--help"], capture_output=True, check=True
            ),
        )
        row("a run of one step; the first time ever; --help", f"{warm:.1f} s; {cold:.0f} s; {asking:.2f} s")


PARTS = ("forces", "runs", "all_pairs", "clump", "threads", "memory", "start_up")


def main() -> None:
    warnings.simplefilter("ignore", daskbody.AccuracyWarning)  # halo-1e5 is too coarse for core collapse
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all if none")
    parser.add_argument(
        "--halo", type=Path, help="halo-1e5 as a GADGET file; without it, one like it is sampled"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(Path(folder), arguments.halo)
        print("| what | measured |\n| --- | --- |")
        for part in arguments.parts or PARTS:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()

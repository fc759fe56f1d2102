"""Times daskbody beside pytreegrav, and prints each figure with its target. Run it on a quiet machine.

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
import xarray
from timing import (
    FREQUENT,
    MODELS,
    NFW,
    Engine,
    best_of,
    halo,
    peak_gflops,
    run_process,
    seconds_to_first_step,
)

import daskbody
import daskbody.config
from daskbody.core.constants import G
from daskbody.engine import trees
from daskbody.kernels import gravity

# Particles within these radii (kpc) of halo-1e5 after 1 Gyr without scattering, by GADGET-4's tree.
GADGET_4 = {50: 1089, 100: 4139, 200: 13424, 500: 44540, 1000: 78789}
# Operations in the inner loops of kernels/gravity.py, with a reciprocal root as one.
NODE_FLOPS, PARTICLE_FLOPS = 52, 24


def row(name: str, measured: str, target: str = "") -> None:
    print(f"| {name} | {measured} | {target} |", flush=True)


class Benchmark:
    def __init__(self, folder: Path, halo_file: Path | None) -> None:
        self.folder, self.from_file = folder, halo_file is not None
        entry = {"kind": "file", "path": str(halo_file.resolve()), "units": "gadget"} if halo_file else NFW
        self.halo = functools.partial(halo, entry)
        start = daskbody.run(self.halo(end=0, scattering=FREQUENT), folder / "start.zarr", progress=False)
        self.position, self.mass = start.position[0].values, start.mass.values

    @functools.cached_property
    def yardstick(self) -> float:
        import numba
        from pytreegrav import Accel

        numba.set_num_threads(1)
        support = np.full(len(self.mass), 2.8 * 5.0)
        seconds = best_of(
            4, lambda: Accel(self.position, self.mass, support, theta=0.7, quadrupole=True, method="tree")
        )
        row("one yardstick", f"{seconds:.2f} s")
        return seconds

    def forces(self) -> None:
        from pytreegrav import AccelTarget

        tree = functools.partial(daskbody.accelerations, self.position, self.mass, 5.0, threads=1)
        seconds = best_of(7, tree)
        row(
            "one force evaluation, one thread",
            f"{seconds:.3f} s, {self.yardstick / seconds:.1f} times pytreegrav",
            "10; aim 15",
        )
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
                f"its median and 99th-percentile error, {chunks} chunks",
                "{:.1e}, {:.1e}".format(*np.percentile(errors, [50, 99])),
                "1e-3, 3e-3",
            )

        drifted = Engine(self.halo(), threads=1).drifted()
        groups, field = (
            trees.group(drifted.tree, drifted.active, gravity.GROUP_SIZE),
            np.empty((4, len(self.mass)), np.float32),
        )
        walk = functools.partial(
            gravity.fill_field,
            (drifted.tree, trees.NO_TREE),
            drifted.active,
            groups,
            gravity.new_lists(),
            field,
        )
        seconds, (nodes, particles) = best_of(5, walk), walk()
        flops = NODE_FLOPS * nodes + PARTICLE_FLOPS * particles
        row(
            "the gravity kernel, its walk included",
            f"{flops / seconds / 1e9:.0f} GFLOP/s of the core's {peak_gflops():.0f}",
        )

    def _whole_run(self, name: str, scattering: dict[str, str] | None) -> tuple[float, xarray.Dataset]:
        store = self.folder / f"{name}.zarr"
        seconds, _ = run_process(self.halo(scattering=scattering), store)
        return seconds, daskbody.open(store)

    def _run_row(self, name: str, seconds: float, data: xarray.Dataset, target: str) -> None:
        updates, drift = int(data.particle_updates[-1]) / 1e6, float(data.nbody.energy_drift()[-1])
        measured = f"{seconds:.1f} s, {seconds / self.yardstick:.1f} yardsticks; "
        measured += f"{updates:.1f} million updates, energy {drift:+.0e}"
        row(f"halo-1e5 to 1 Gyr, {name}", measured, target)

    @functools.cached_property
    def collisionless(self) -> float:
        seconds, data = self._whole_run("none", None)
        self._run_row("no scattering", seconds, data, "17")
        if self.from_file:
            counts = data.isel(time=-1).nbody.enclosed_mass(list(GADGET_4)).values / self.mass[0]
            row(
                "its enclosed masses over GADGET-4's",
                ", ".join(f"{a / b:.3f}" for a, b in zip(counts, GADGET_4.values(), strict=True)),
                "2%, or twice the noise",
            )
        return seconds

    def runs(self) -> None:
        _ = self.collisionless
        for name in ("frequent", "rare"):
            self._run_row(name, *self._whole_run(name, MODELS[name]), "30")

    def all_pairs(self) -> None:
        seconds, data = self._whole_run("all", FREQUENT | {"pairs": "all"})
        self._run_row("all pairs", seconds, data, "")
        row("that over the run without scattering", f"{seconds / self.collisionless:.1f}", "5")

    def threads(self) -> None:
        for name, scattering in (("no scattering", None), ("frequent", FREQUENT)):
            for chunks in (1, 2):
                one, two = (
                    Engine(self.halo(scattering=scattering), threads, chunks).update_seconds(0.02, 3)
                    for threads in (1, 2)
                )
                row(
                    f"two threads over one, {name}, chunks = {chunks}",
                    f"{one / two:.2f} ({1e6 * one:.2f} and {1e6 * two:.2f} µs an update)",
                    "1.75",
                )

    def models(self) -> None:
        constant, varying = (
            Engine(self.halo(scattering=MODELS[name])).update_seconds(0.02, 4)
            for name in ("frequent", "rutherford")
        )
        row(
            "an update under Rutherford's law over a constant frequent one",
            f"{varying / constant:.2f}",
            "1.3",
        )

    def few_active(self) -> None:
        for particles in (10**5, 10**6):
            for name, scattering in (("no scattering", None), ("frequent", FREQUENT)):
                few, full = Engine(
                    halo(NFW | {"particles": particles}, scattering=scattering)
                ).innermost_and_full_step_seconds()
                row(
                    f"innermost 1% over a full step, {particles:.0e} particles, {name}",
                    f"{few / full:.1%} ({1e3 * few:.1f} of {1e3 * full:.0f} ms)",
                    "10%",
                )

    def large(self) -> None:
        """The paper's Hernquist halo on its own block steps, for a whole cycle of its inner part."""
        costs = []
        for particles in (10**6, 10**7):
            engine = Engine(
                daskbody.config.load("hernquist-paper", [f"initial.particles={particles}"]).to_dict()
            )
            steps, updates, seconds = engine.block_steps(0.3, 0.3 / 64)
            costs.append(seconds / updates)
            row(
                f"Hernquist halo, {particles:.0e} particles, 4.7 Myr",
                f"{steps} steps, {updates / 1e6:.1f} million updates, {seconds:.1f} s",
            )
        row("an update at 1e7 particles over 1e6", f"{costs[1] / costs[0]:.2f}", "1.25")
        total = engine.projected_updates(7.2)
        row(
            "the whole 7.2 Gyr at 1e7 (a projection)",
            f"{total:.1e} updates, {total * costs[1] / 3600:.0f} hours",
        )

    def memory(self) -> None:
        settings = daskbody.config.load("hernquist-paper").to_dict() | {
            "time": {"end": "0.001 Gyr"},
            "output": {},
        }
        seconds, peak = run_process(settings, self.folder / "large.zarr")
        row(
            "peak memory at 1e7 particles, with two snapshots and checkpoints",
            f"{peak / 1e7:.0f} bytes a particle; {seconds:.0f} s",
            "350",
        )

    def start_up(self) -> None:
        settings = self.halo(scattering=FREQUENT)
        warm = min(seconds_to_first_step(settings, self.folder / f"warm-{k}.zarr") for k in range(3))
        cold = seconds_to_first_step(settings, self.folder / "cold.zarr", cache=self.folder / "empty-cache")
        asking = best_of(
            5,
            lambda: subprocess.run(
                [sys.executable, "-m", "daskbody", "--help"], capture_output=True, check=True
            ),
        )
        row(
            "start-up to the first step; the first time ever; --help",
            f"{warm:.1f} s; {cold:.0f} s; {asking:.2f} s",
            "3; 40; 0.5",
        )


PARTS = ("forces", "runs", "all_pairs", "threads", "models", "few_active", "large", "memory", "start_up")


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
        print("| what | measured | target |\n| --- | --- | --- |")
        for part in arguments.parts or PARTS:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()

"""How well the step rules keep the energy, measured by pytreegrav's direct summation.

    python benchmarks/energy.py [PART ...] [--halo FILE] [--rule acceleration]

docs/performance.md holds the results. No time is measured, so the machine need not be quiet.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray
from pytreegrav import Potential
from timing import CLUMP, NFW, Settings, halo, halo_entry, row

import daskbody
from daskbody.core.constants import KM_PER_S, G


def energies(snapshot: xarray.Dataset, softening: float) -> tuple[float, float]:
    """Kinetic, about the centre of mass, and potential."""
    position, velocity, mass = snapshot.position.values, snapshot.velocity.values, snapshot.mass.values
    relative = velocity - np.average(velocity, axis=0, weights=mass)
    potential = Potential(
        position, mass, np.full(len(mass), 2.8 * softening), G=G, method="bruteforce", parallel=True
    )
    return (mass * (relative**2).sum(axis=1)).sum() / 2, (mass * potential).sum() / 2


class Benchmark:
    def __init__(self, folder: Path, halo_file: Path | None, rule: str) -> None:
        self.folder, self.entry, self.rule = folder, halo_entry(halo_file), rule

    def _drift(self, name: str, settings: Settings, softening: float, species: str = "dark_matter") -> None:
        settings["gravity"]["step_rule"] = self.rule
        data = daskbody.run(settings, self.folder / "run.zarr", overwrite=True, progress=False)
        part = data.isel(particle=data.species.values == species)
        (kinetic, potential), after = (energies(part.isel(time=time), softening) for time in (0, -1))
        change, updates = (
            sum(after) - kinetic - potential,
            int(data.particle_updates[-1]) / data.sizes["particle"],
        )
        row(
            name,
            f"{change / abs(kinetic + potential):+.1e} of E, {change / kinetic:+.1e} of K; "
            f"{updates:.0f} updates per particle",
        )

    def _with_and_without(
        self, name: str, initial: list[Settings], softening: float, end: float, sigma: float
    ) -> None:
        for scattering in ({"model": "none"}, {"model": "frequent", "sigma_transfer": f"{sigma} cm^2/g"}):
            settings = {
                "initial": initial,
                "gravity": {"softening": f"{softening} kpc"},
                "time": {"end": f"{end} Gyr"},
            }
            self._drift(
                f"{name}, scattering: {scattering['model']}", settings | {"scattering": scattering}, softening
            )

    def paper(self) -> None:
        self._drift("halo-1e5, ε = 0.56 kpc, 0.5 Gyr", halo(self.entry, end=0.5, softening=0.56), 0.56)

    def dwarf(self) -> None:
        """Its innermost 200 particles are 0.06 kpc apart, and have a dynamical time of 14 Myr."""
        entry = {
            "kind": "nfw",
            "particles": 20_000,
            "mass": "5.261e9 Msun",
            "scale_radius": "2 kpc",
            "cutoff": "16 kpc",
        }
        self._with_and_without("cuspy dwarf, ε = 0.0007 kpc, 0.3 Gyr", [entry], 0.0007, 0.3, 10)

    def core(self) -> None:
        """For a hundred times the core's √(a³/GM)."""
        parts = [(9000, 9e9, 2.0), (1000, 1e9, 0.04)]
        initial = [
            {
                "kind": "plummer",
                "particles": n,
                "mass": f"{m} Msun",
                "scale_radius": f"{a} kpc",
                "cutoff": f"{10 * a} kpc",
            }
            for n, m, a in parts
        ]
        end = 100 * np.sqrt(0.04**3 / (G * 1e9)) / KM_PER_S
        self._with_and_without("a tenth of the mass in a core 50 times smaller", initial, 0.002, end, 0.01)

    def clump(self) -> None:
        self._drift(
            "a tight clump's own energy, 8 Myr",
            halo(NFW | {"particles": 100_000}, CLUMP, end=0.008),
            0.01,
            "stars",
        )


PARTS = ("paper", "dwarf", "core", "clump")


def main() -> None:
    warnings.simplefilter("ignore", daskbody.AccuracyWarning)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all if none")
    parser.add_argument(
        "--halo", type=Path, help="halo-1e5 as a GADGET file; without it, one like it is sampled"
    )
    parser.add_argument("--rule", choices=("tidal", "acceleration"), default="tidal")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(Path(folder), arguments.halo, arguments.rule)
        print("| what | energy drift |\n| --- | --- |")
        for part in arguments.parts or PARTS:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()

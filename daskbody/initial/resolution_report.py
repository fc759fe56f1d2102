"""What `daskbody info` says on whether each halo's core and collapse are resolved, and what would do."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

from daskbody.config import Config
from daskbody.config.halo import Halo
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import AccuracyWarning
from daskbody.initial.equilibrium import find_equilibria
from daskbody.initial.source import count_and_mass
from daskbody.physics.collapse import expected_collapse
from daskbody.physics.models import build_model
from daskbody.physics.models.model import Model
from daskbody.physics.resolution import ADVISED_PARTICLES, FEWEST_IN_CORE, Core

DEFAULT_CONTRAST = 100  # of the collapsed core over the largest, unless time.stop_at_density says how deep
FEWER_NEIGHBOURS = 32


@dataclass(frozen=True)
class HaloResolution:
    """A halo's numerical settings, beside the physics that they must resolve."""

    particles: int
    softening: float  # kpc
    neighbours: int
    halo_mass: float  # Msun, with the taper
    collapse_time: float  # Gyr
    model: Model

    def checks(self, core: Core) -> dict[str, tuple[float, bool]]:
        """Each measure's value in this core, and whether it is good enough."""
        mass = self.halo_mass / self.particles
        count, softening = core.mass / mass, self.softening / core.largest_softening
        kernel = core.kernel_size(mass, self.neighbours) / core.mean_free_path(self.model)
        return {
            f"particles in the core (at least {FEWEST_IN_CORE})": (count, count >= FEWEST_IN_CORE),
            "2.8 softenings over the core radius (at most 1)": (softening, softening <= 1),
            "kernel size over mean free path (at most 1)": (kernel, kernel <= 1),
        }

    def relaxation(self, core: Core) -> float:
        """The two-body relaxation time over the collapse time."""
        return core.relaxation_time(self.halo_mass / self.particles, self.softening) / self.collapse_time

    def resolves(self, cores: list[Core]) -> bool:
        """`cores` begins with the largest, in which the halo spends most of its time."""
        passed = (good for core in cores for _, good in self.checks(core).values())
        return all(passed) and self.relaxation(cores[0]) >= 1

    def sufficient_for(self, cores: list[Core], least_particles: int) -> "HaloResolution":
        """Round settings that resolve these cores, and are nowhere coarser than the present ones."""
        better = replace(self, particles=max(self.particles, least_particles))
        if self.softening > cores[-1].largest_softening:
            better = replace(better, softening=_two_digits(cores[-1].largest_softening, math.floor))
        mass = self.halo_mass / better.particles
        if any(core.kernel_size(mass, self.neighbours) > core.mean_free_path(self.model) for core in cores):
            better = replace(better, neighbours=min(self.neighbours, FEWER_NEIGHBOURS))
        while not better.resolves(cores):
            better = replace(better, particles=round(_two_digits(1.05 * better.particles, math.ceil)))
        return better


def describe_resolution(config: Config) -> str:
    """A paragraph for each generated halo of dark matter that is expected to collapse."""
    model = build_model(config.scattering)
    if model is None or not config.gravity.enabled:
        return ""
    with warnings.catch_warnings():  # Planning the particles has given them already.
        warnings.simplefilter("ignore", AccuracyWarning)
        equilibria = find_equilibria(config)
    paragraphs = []
    for index, equilibrium in sorted(equilibria.items()):
        halo, mass = config.initial[index], equilibrium.profile.total_mass
        assert isinstance(halo, Halo)
        if halo.species != DARK_MATTER or math.isinf((collapse := expected_collapse(halo, model)).time):
            continue
        count, softening = count_and_mass(index, halo, mass)[0], config.gravity.softening_of(DARK_MATTER)
        resolution = HaloResolution(
            count, softening, config.scattering.neighbours, mass, collapse.time, model
        )
        largest = Core.largest(collapse)
        density = config.time.stop_at_density or DEFAULT_CONTRAST * largest.density
        collapsed = largest.collapsed_to(max(density, largest.density))
        lines = _lines(resolution, largest, collapsed, config.time.end - (config.time.start or 0.0))
        paragraphs.append(
            "\n  ".join([f"initial.{index}: resolution, by estimates for an isolated halo", *lines])
        )
    return "\n\n".join(paragraphs)


def _lines(resolution: HaloResolution, largest: Core, collapsed: Core, duration: float) -> list[str]:
    cores = [largest, collapsed]
    checks, relaxation = [resolution.checks(core) for core in cores], resolution.relaxation(largest)
    rows = {
        "": ["largest core", "in collapse"],
        "central density (Msun/kpc³)": [f"{core.density:.2g}" for core in cores],
        "core radius (kpc)": [_cell(core.radius, True) for core in cores],
        **{name: [_cell(*column[name]) for column in checks] for name in checks[0]},
        "two-body relaxation over collapse time (at least 1)": [_cell(relaxation, relaxation >= 1), ""],
    }
    # For the core alone, relaxation need only outlast the run.
    in_this_run = replace(resolution, collapse_time=min(duration or math.inf, resolution.collapse_time))
    width = max(map(len, rows))
    return [
        *(f"{name:{width}}  {first:16}{second}".rstrip() for name, (first, second) in rows.items()),
        _verdict(
            f"Over {in_this_run.collapse_time:.3g} Gyr, the core",
            resolution,
            in_this_run.sufficient_for([largest], 1),
        ),
        _verdict("The collapse", resolution, resolution.sufficient_for(cores, ADVISED_PARTICLES)),
        f"Published advice for collapse is {ADVISED_PARTICLES:,} particles or more, a kernel below the mean "
        "free path, a small",
        "softening and an energy error well below 1% (arXiv:2402.01604, arXiv:2506.06269).",
    ]


def _verdict(subject: str, present: HaloResolution, sufficient: HaloResolution) -> str:
    changes = {
        f"particles = {sufficient.particles:_}": sufficient.particles != present.particles,
        f'gravity.softening = "{sufficient.softening:g} kpc"': sufficient.softening != present.softening,
        f"scattering.neighbours = {sufficient.neighbours}": sufficient.neighbours != present.neighbours,
    }
    needed = ", ".join(change for change, differs in changes.items() if differs)
    return f"{subject} is not resolved. It would be with {needed}." if needed else f"{subject} is resolved."


def _cell(value: float, good: bool) -> str:
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + ("" if good else "  fails")


def _two_digits(value: float, rounding: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return rounding(value / unit) * unit

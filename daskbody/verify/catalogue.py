"""The list of problems. A problem is a module of this package with `solve(bench) -> Result`."""

import difflib
import importlib
from collections.abc import Sequence
from dataclasses import dataclass

from daskbody.core.errors import InputError
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result


@dataclass(frozen=True)
class Problem:
    name: str  # its module's name, with hyphens for underscores
    summary: str

    def solve(self, bench: Bench) -> Result:
        return importlib.import_module(f"daskbody.verify.{self.name.replace('-', '_')}").solve(bench)


PROBLEMS = (
    Problem("deceleration", "drag alone slows a particle as its equation of motion says"),
    Problem("thermalisation", "a gas of one speed becomes Maxwellian, at the right rate"),
    Problem("deflection", "a beam spreads as Molière's theory says"),
    Problem("rare-rate", "rare events in a Maxwellian gas come at the analytic rate"),
    Problem("nfw-stability", "a halo without scattering stays as it is"),
    Problem("nfw-energy", "a halo keeps its energy at 0, 1 and 10 cm²/g"),
    Problem("nfw-convergence", "a scattering halo's profile is the same at three particle counts"),
    Problem("invariance", "the rate does not depend on sampling, chunks, steps or neighbours"),
    Problem("islands", "cores that take their steps in islands scatter as on one short step"),
    Problem("extremes", "absurd settings stay finite and conserving, and are warned of"),
    Problem("viscosity", "the Rutherford and Møller laws have the right viscosity cross-sections"),
    Problem("angles", "events are drawn at the angles of those laws"),
    Problem("event-rate", "velocity-dependent events in a Maxwellian gas come at the rate of their integral"),
    Problem("cutoff", "relaxation does not depend on the angle at which a law is split"),
    Problem("own-law", "a Rutherford law from a table or a function acts as the built-in one"),
    Problem("cooling", "a dissipative gas cools at the analytic rate, and its books balance"),
    Problem("two-species", "drift and temperature between two species decay at the exact rates"),
    Problem(
        "two-states", "reactions follow their exact decay, end at the Boltzmann value, and keep the books"
    ),
    Problem("orbits", "circular orbits stay circular in each external potential"),
    Problem("periodic-forces", "tree and mesh give the forces of Ewald summation"),
    Problem("pancake", "a plane wave collapses as Zel'dovich's solution says"),
    Problem("linear-growth", "the largest modes of a cosmological box grow as linear theory says"),
    Problem("comoving-deceleration", "drag and expansion slow a particle as its equation of motion says"),
    Problem("expanding-gas", "events in an expanding gas come at the rate of kinetic theory"),
    Problem("contraction", "a slowly growing central mass contracts circular orbits adiabatically"),
    Problem(
        "host-drag", "a host drags test particles as the formula says, and brings them to its temperature"
    ),
    Problem("host-books", "momentum and energy hold, with what a growing host gives and takes"),
    Problem("host-satellite", "a satellite loses as much mass in an analytic host as in a live one"),
    Problem("anisotropy", "an anisotropic halo keeps its density and β(r) without scattering"),
)


def select(names: Sequence[str]) -> list[Problem]:
    """The named problems, each once, or all if none is named."""
    known = {problem.name: problem for problem in PROBLEMS}
    chosen = {}
    for name in names:
        key = name.strip().lower().replace("_", "-")
        if key not in known:
            hints = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(key, known, n=1))
            raise InputError(f"there is no problem {name!r}.{hints} The problems are: {', '.join(known)}.")
        chosen[key] = known[key]
    return list((chosen or known).values())

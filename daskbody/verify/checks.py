"""What a problem hands back: its checks and its figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A correct code is off by four standard deviations once in 16,000 checks.
SIGMAS = 4.0


@dataclass(frozen=True)
class Check:
    """One measured number against its known answer. A value that is not finite always fails."""

    name: str
    expected: float
    measured: float
    noise: float  # one standard deviation of `measured`; 0 where nothing is random
    limit: float  # the largest departure from `expected` that passes
    side: Literal["both", "above", "below"] = "both"  # where a departure counts

    @property
    def passed(self) -> bool:
        if not np.isfinite([self.expected, self.measured, self.limit]).all():
            return False
        departure = self.measured - self.expected
        return bool(
            {"both": abs(departure), "above": departure, "below": -departure}[self.side] <= self.limit
        )


@dataclass(frozen=True)
class Result:
    checks: Sequence[Check]
    draw: "Callable[[Figure], None] | None" = None  # fills an empty figure, with the theory on top


def within(name: str, expected: float, measured: float, noise: float, tolerance: float) -> Check:
    """Agreement to a fraction `tolerance`. Choose a size whose noise is well below that."""
    return Check(name, float(expected), float(measured), float(noise), tolerance * abs(float(expected)))


def within_noise(name: str, expected: float, measured: float, noise: float) -> Check:
    return Check(name, float(expected), float(measured), float(noise), SIGMAS * float(noise))


def at_most(name: str, bound: float, measured: float, noise: float = 0.0) -> Check:
    return Check(name, float(bound), float(measured), float(noise), 0.0, "above")


def at_least(name: str, bound: float, measured: float, noise: float = 0.0) -> Check:
    return Check(name, float(bound), float(measured), float(noise), 0.0, "below")


def mean_and_noise(samples: ArrayLike) -> tuple[float, float]:
    """The mean of independent samples, and its standard error."""
    values = np.asarray(samples, dtype=float)
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size))

"""How the mass of an external potential changes with time."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class Growth:
    """The share of its stated mass that a potential has: linear between `times`, and constant outside them.

    It works on plain floats, since the engine asks at every step.
    """

    times: tuple[float, ...] = (0.0,)  # ascending, Gyr
    shares: tuple[float, ...] = (1.0,)

    @property
    def changes(self) -> bool:
        return min(self.shares) < max(self.shares)

    def share(self, time: float) -> float:
        after = bisect_right(self.times, time)
        if after == 0:
            return self.shares[0]
        if after == len(self.times):
            return self.shares[-1]
        progress = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.shares[after - 1] + progress * (self.shares[after] - self.shares[after - 1])

    def largest_share_from(self, time: float) -> float:
        """The largest share at this time or later."""
        return max((self.share(time), *self.shares[bisect_right(self.times, time) :]))

    def longest_step(self, time: float, change: float) -> float:
        """A step from `time` within which no stretch of the growth adds more than `change` of the peak."""
        longest, allowed = math.inf, change * max(self.shares)
        first = max(bisect_right(self.times, time) - 1, 0)
        for (start, before), (stop, after) in pairwise(
            zip(self.times[first:], self.shares[first:], strict=True)
        ):
            if start - time >= longest:
                break
            if after != before:
                longest = min(longest, max(start - time, 0) + allowed * (stop - start) / abs(after - before))
        return longest

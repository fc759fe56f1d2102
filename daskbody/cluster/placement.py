"""Which worker runs which task."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from daskbody.execution.graph import Key


@dataclass(frozen=True)
class Placement:
    """Each worker has a stretch of the Hilbert curve, and so most neighbours of its chunks."""

    workers: tuple[str, ...]
    places: dict[str, int]  # by stage: how many chunks, or pieces of a file, there are to share out

    def __call__(self, key: Key) -> str:
        return self.workers[key[2] * len(self.workers) // self.places[key[0]]]


def place(keys: Iterable[Key], workers: Sequence[str], chunks: int | None) -> Placement:
    """Where the chunk count is not known yet, the graph itself shows it.

    A stage that leaves out the last chunks is placed like the wider stages before and after it, so that no
    chunk changes its worker within a step.
    """
    widths: dict[str, int] = {}
    for stage, _, index, *_ in keys:
        widths[stage] = max(widths.get(stage, chunks or 1), index + 1)
    before = accumulate(widths.values(), max)
    after = reversed(list(accumulate(reversed(widths.values()), max)))
    return Placement(tuple(workers), dict(zip(widths, map(min, before, after), strict=True)))

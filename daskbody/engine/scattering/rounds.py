"""The XOR rounds in which chunks meet: in round b, chunk p meets chunk p XOR b, so none is in two at once.

A chain of tasks as long as the chunk count would leave a large cluster waiting for the scheduler. So beyond
16 chunks, neighbours form 16 groups. Groups meet in XOR rounds, and round 0 is each group with itself. An
island belongs to the group of the chunk whose worker it shares.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, combinations_with_replacement

MOST_CHUNK_GROUPS = 16


def home_of(number: int, chunks: int, islands: int) -> int:
    """The chunk whose worker a chunk or an island is on."""
    return number if number < chunks else (number - chunks) * chunks // islands


def place_of(number: int, chunks: int, islands: int) -> tuple[int, ...]:
    """The end of a task's key. Its first number decides on the worker."""
    return (number,) if number < chunks else (home_of(number, chunks, islands), number)


@dataclass(frozen=True)
class Rounds:
    chunk_group: tuple[int, ...]  # by chunk, and then by island

    @classmethod
    def of(cls, chunks: int, islands: int) -> "Rounds":
        chunk_groups = min(chunks, MOST_CHUNK_GROUPS)
        return cls(
            tuple(
                home_of(number, chunks, islands) * chunk_groups // chunks
                for number in range(chunks + islands)
            )
        )

    def round_of(self, p: int, q: int) -> int:
        return self.chunk_group[p] ^ self.chunk_group[q]

    def members(self, *chunk_groups: int) -> list[int]:
        return sorted(chain(*(_members(self.chunk_group)[each] for each in set(chunk_groups))))

    def meetings(self) -> list[tuple[int, int, int]]:
        """Each round and its two groups of chunks, in order."""
        pairs = combinations_with_replacement(range(max(self.chunk_group) + 1), 2)
        return sorted((a ^ b, a, b) for a, b in pairs if a != b or len(self.members(a)) > 1)


@lru_cache(maxsize=4)
def _members(chunk_group: tuple[int, ...]) -> list[list[int]]:
    numbers = range(len(chunk_group))
    return [[p for p in numbers if chunk_group[p] == each] for each in range(max(chunk_group) + 1)]

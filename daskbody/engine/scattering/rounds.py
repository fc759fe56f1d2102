"""The XOR rounds in which chunks meet: in round b, chunk p meets chunk p XOR b, so none is in two at once.

A chain of tasks as long as the chunk count would leave a large cluster waiting for the scheduler. So beyond
16 chunks, neighbours form 16 blocks. Blocks meet in XOR rounds, and round 0 is each block with itself. An
island belongs to the block of the chunk whose worker it shares.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

MOST_BLOCKS = 16


def home_of(number: int, chunks: int, islands: int) -> int:
    """The chunk whose worker a chunk or an island is on."""
    return number if number < chunks else (number - chunks) * chunks // islands


@dataclass(frozen=True)
class Rounds:
    block: tuple[int, ...]  # by chunk, and then by island

    @classmethod
    def of(cls, chunks: int, islands: int) -> "Rounds":
        blocks = min(chunks, MOST_BLOCKS)
        return cls(
            tuple(home_of(number, chunks, islands) * blocks // chunks for number in range(chunks + islands))
        )

    def round_of(self, p: int, q: int) -> int:
        return self.block[p] ^ self.block[q]

    def members(self, *blocks: int) -> list[int]:
        return [number for number, block in enumerate(self.block) if block in blocks]

    def meetings(self) -> list[tuple[int, int, int]]:
        """Each round and its two blocks, in order."""
        pairs = combinations_with_replacement(range(max(self.block) + 1), 2)
        return sorted((a ^ b, a, b) for a, b in pairs if a != b or len(self.members(a)) > 1)

"""How long an estimator takes over a stream, block by block, in this thread's processor time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.figures import Figure


@dataclass(frozen=True)
class Timing:
    """The seconds that each block took."""

    blocks: np.ndarray
    block: int  # samples
    sample_rate: float

    @property
    def per_sample(self) -> float:
        """Mean seconds a sample."""
        return float(self.blocks.mean()) / self.block

    @property
    def times_real_time(self) -> float:
        return 1 / (self.per_sample * self.sample_rate)

    def figures(self, name: str, at_least: float | None = None) -> Iterator[Figure]:
        """Yield the speed, with its target in times real time, and the longest block."""
        yield Figure(f"{name}, speed", self.times_real_time, "times real time", at_least=at_least)
        what = f"{name}, longest block of {self.block / self.sample_rate:g} s"
        yield Figure(what, 1e3 * float(self.blocks.max()), "ms")


def time_blocks(estimator, samples: np.ndarray, sample_rate: float, block: int) -> Timing:
    """Feed the whole blocks of `samples` to `estimator`. Compile its kernels beforehand."""
    seconds = []
    for first in range(0, len(samples) - block + 1, block):
        piece = samples[first : first + block]
        began = time.thread_time()
        estimator.update(piece)
        seconds.append(time.thread_time() - began)
    return Timing(np.array(seconds), block, sample_rate)

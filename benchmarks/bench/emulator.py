"""How fast reference cases and random buildings are simulated and sampled."""

import time
from collections.abc import Iterator

from agent.emulation.sampling import sample_blocks
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from benchmarks.figures import Figure
from tests.support.mismatched import SECONDS, random_structure


def measure() -> Iterator[Figure]:
    for name in ("five-storey", "field"):
        site = reference_site(name)
        world = build_world(site, name)
        start = time.process_time()
        for _ in sample_blocks(site, world, 3600):
            pass
        yield Figure(f"One simulated hour of `{name}`", time.process_time() - start, "s of CPU")
    start = time.process_time()
    for seed in range(50):
        for _ in sample_blocks(*random_structure(seed), SECONDS):
            pass
    what = "50 simulated hours of random buildings that differ from their site files"
    yield Figure(what, time.process_time() - start, "s of CPU")

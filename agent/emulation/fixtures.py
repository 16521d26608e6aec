"""A pytest plugin for tests of a site on the bench. See docs/emulator.md."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest

from agent.emulation.bench import build_bench
from agent.emulation.rig import Rig, VirtualClock
from agent.site.schema import Site, load_site


@pytest.fixture
def virtual_bench() -> Iterator[Callable[..., Rig]]:
    """Gives a function that puts a site on the bench, on a virtual clock, until the test ends."""
    with ExitStack() as stack:

        def start(
            site: Site | str | Path, scenario: str | Path | None = None, seed: int = 0
        ) -> Rig:
            site = site if isinstance(site, Site) else load_site(Path(site))
            return stack.enter_context(Rig(build_bench(site, scenario, seed, VirtualClock(seed))))

        yield start

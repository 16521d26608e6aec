import pytest

from agent.api import sample
from agent.pipeline.plant import build_plant
from estimators.damage.monitor import Monitor
from estimators.methods.options import Options
from tests.support.described import NOISE, described
from tests.support.slender import random_footbridge


def test_the_hop_of_the_first_lorries_axles_is_not_followed_as_a_mode():
    site, world = described("bridge", 2000)
    monitor = Monitor(build_plant(site, [NOISE] * len(site.channels)), Options())
    monitor.update(sample(site, world, 120, seed=2000).values)
    assert not monitor.findings.confirmed
    assert not any(10 < mode.frequency < 13 for mode in monitor.comparisons())


def test_walkers_are_no_modes_and_no_change_and_hide_no_loss():
    """On this footbridge the first walker's three harmonics are followed at first."""
    loss = {"parameter": "span1", "loss": 0.25, "start": 400}
    site, values, *_ = random_footbridge(2007, seconds=600, damage=[loss])
    monitor = Monitor(build_plant(site, [None] * len(site.channels)), Options())
    monitor.update(values)
    assert [change.onset for change in monitor.findings.confirmed] == [pytest.approx(400, abs=20)]
    watched = [mode.baseline_frequency for mode in monitor.comparisons()]
    assert watched == pytest.approx([2.95, 11.3], rel=0.02)


def test_two_walkers_harmonics_in_the_first_frames_are_no_modes():
    site, values, *_ = random_footbridge(4012, seconds=120)
    monitor = Monitor(build_plant(site, [None] * len(site.channels)), Options())
    monitor.update(values)
    assert not monitor.findings.take_news()
    watched = [mode.frequency for mode in monitor.comparisons()]
    assert watched == pytest.approx([2.61, 10.1], rel=0.02)

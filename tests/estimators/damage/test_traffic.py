from agent.api import sample
from agent.pipeline.plant import build_plant
from estimators.damage.monitor import Monitor
from estimators.methods.options import Options
from tests.support.described import NOISE, described


def test_the_hop_of_the_first_lorries_axles_is_not_followed_as_a_mode():
    site, world = described("bridge", 2000)
    monitor = Monitor(build_plant(site, [NOISE] * len(site.channels)), Options())
    monitor.update(sample(site, world, 120, seed=2000).values)
    assert not monitor.findings.confirmed
    assert not any(10 < mode.frequency < 13 for mode in monitor.comparisons())

"""A store of each format must open whole, for ever.

The head of each folder's site file says how its store was made. The figures here are those that
the release which wrote it gave.
"""

from typing import NamedTuple

import numpy as np
import pytest

from agent.api import Pipeline
from agent.service.service import resume_pipeline
from tests.support.gateway import Gateway
from tests.support.stored import carry_on, copy_stored


class Stored(NamedTuple):
    backlog: int  # points
    fatigue: tuple  # damage, cycles and counted seconds
    loss: tuple = ()  # of k2, with its interval
    stiffnesses: tuple = ()  # N/m, the last estimates
    acknowledged: bool = False


LOSS = (0.182654, 0.164744, 0.200180)
STORES = {
    "format-1-auto": Stored(261, (7.8003354e-9, 437, 300)),
    "format-1-dkf": Stored(207, (7.7660035e-9, 456, 300)),
    "format-1-window-tikhonov": Stored(259, (7.7850729e-9, 435, 300)),
    "format-1-auto-tracking": Stored(
        269, (3.2467814e-8, 1907, 1300), LOSS, (1_013_312, 822_830, 908_717)
    ),
    "format-1-dkf-ukf": Stored(
        269, (2.8651269e-8, 1951, 1300), LOSS, (1_015_214, 798_168, 890_985)
    ),
    "format-1-ipkf": Stored(270, (3.1872030e-8, 1917, 1300), LOSS, (1_017_396, 772_870, 866_106)),
    "format-1-acknowledged": Stored(
        271,
        (3.2581480e-8, 1907, 1300),
        (0.181966, 0.163782, 0.199755),
        (1_025_307, 833_594, 919_330),
        acknowledged=True,
    ),
    "format-1-measured-baseline": Stored(
        220,
        (3.2314142e-8, 1911.5, 1300),
        (0.173112, 0.145239, 0.200076),
        (1_016_964, 826_531, 907_407),
    ),
}
TRACKING = [name for name, stored in STORES.items() if stored.loss]
CONSTANT = [name for name in STORES if name not in TRACKING]


def resume(site):
    with Gateway(site) as gateway:
        return resume_pipeline(site, None, gateway.store, "measured")


def rows(pipeline, values):
    pieces = [pipeline.process(values), pipeline.finish()]
    return np.vstack([piece.mean for piece in pieces])


def findings(pipeline):
    alarms = pipeline.take_alarms()
    return [(a.kind, a.details.get("parameter")) for a in alarms if a.kind in ("damage", "change")]


def test_format_1(tmp_path, caplog):
    with Gateway(copy_stored("format-1", tmp_path)) as gateway:
        assert len(gateway.points()) == gateway.store.outbox.totals.waiting == 1178
        pipeline = resume_pipeline(gateway.site, None, gateway.store, "measured")
    assert caplog.messages == []
    summary = pipeline.summary()
    assert summary.fatigue["base"].damage == pytest.approx(1.8857863e-9, rel=1e-6)
    assert summary.fatigue["base"].cycles == 195.5
    assert summary.damage["k2"].loss == pytest.approx(0.80062, rel=1e-4)

    pipeline.process(np.full((1, 3), np.nan))
    assert pipeline.finish().mean[0, -3:] == pytest.approx([998_833, 196_290, 912_740], rel=1e-4)


@pytest.mark.parametrize("name", STORES)
def test_backlog_fatigue_alarms_and_baseline_are_all_there(name, tmp_path, caplog):
    site, stored = copy_stored(name, tmp_path), STORES[name]
    for _ in range(2):  # as the release wrote it, and then as this version saves it again
        with Gateway(site) as gateway:
            assert len(gateway.points()) == gateway.store.outbox.totals.waiting == stored.backlog
            assert len(gateway.points("alarm,", "kind=damage", "subject=k2")) == bool(stored.loss)
            pipeline = resume_pipeline(site, None, gateway.store, "measured")
            gateway.store.submit({"measured": pipeline.save()})
            gateway.store.commit()
        summary = pipeline.summary()
        assert caplog.messages == summary.warnings == []
        total = summary.fatigue["base"]
        fatigue = (total.damage, total.cycles, total.counted_seconds)
        assert fatigue == pytest.approx(stored.fatigue, rel=1e-6, abs=0)
        assert list(summary.damage) == (["k2"] if stored.loss else [])
        if stored.loss:
            k2 = summary.damage["k2"]
            assert (k2.loss, k2.loss_low, k2.loss_high) == pytest.approx(stored.loss, rel=1e-4)
            assert k2.acknowledged == stored.acknowledged
            assert summary.baseline == "learnt"


def test_the_measured_modes_are_there_with_their_baseline(tmp_path):
    modes = resume(copy_stored("format-1-measured-baseline", tmp_path)).summary().watched_modes
    before, after = ([m.baseline_frequency for m in modes], [m.frequency for m in modes])
    assert before == pytest.approx([0.780346, 2.027078, 3.019350], rel=1e-5)
    assert after == pytest.approx([0.750222, 1.986731, 2.886149], rel=1e-5)


@pytest.mark.parametrize("name", TRACKING)
def test_the_first_row_has_the_learnt_stiffnesses(name, tmp_path):
    site = copy_stored(name, tmp_path)
    pipeline = resume(site)
    # A joint filter gives no row without data. Half a second is too little to learn k2 from.
    first = rows(pipeline, carry_on(site, 0.5))[0]
    stiffnesses = [first[pipeline.outputs.names.index(f"k{storey}")] for storey in (1, 2, 3)]
    assert stiffnesses == pytest.approx(STORES[name].stiffnesses, rel=0.02)


@pytest.mark.parametrize("name", CONSTANT)
def test_the_learnt_strength_of_loads_and_noise_is_used(name, tmp_path):
    """These estimators start afresh, with no error, if they do not find their keys."""
    site = copy_stored(name, tmp_path)
    values = carry_on(site, 30, k2=1.0)
    resumed, fresh = rows(resume(site), values), rows(Pipeline(site), values)
    assert np.isfinite(resumed).all()
    assert not np.allclose(resumed, fresh, rtol=0.01, atol=0, equal_nan=True)


@pytest.mark.parametrize("name", TRACKING)
def test_the_known_loss_is_not_raised_again(name, tmp_path):
    site = copy_stored(name, tmp_path)
    pipeline = resume(site)
    rows(pipeline, carry_on(site, 900))
    assert findings(pipeline) == []
    ((member, latched),) = pipeline.summary().damage.items()
    assert (member, latched.acknowledged) == ("k2", STORES[name].acknowledged)
    assert latched.loss == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("name", TRACKING)
def test_a_further_loss_while_the_agent_was_off_is_raised(name, tmp_path):
    site = copy_stored(name, tmp_path)
    pipeline = resume(site)
    rows(pipeline, carry_on(site, 900, k3=0.8))
    assert [found for found in findings(pipeline) if found[0] == "damage"] == [("damage", "k3")]
    damage = pipeline.summary().damage
    losses = {member: latched.loss for member, latched in damage.items()}
    assert losses == pytest.approx({"k2": 0.2, "k3": 0.2}, abs=0.04)
    assert (damage["k2"].acknowledged, damage["k3"].acknowledged) == (
        STORES[name].acknowledged,
        False,
    )

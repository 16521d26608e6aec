"""A wrong or stepping system clock, seen in the points that the main loop commits."""

import numpy as np
import pytest

from tests.support.gateway import EPOCH, Gateway, cheap_site

HOUR, YEAR = 3600, 31_536_000


@pytest.fixture
def gateway(tmp_path):
    site = cheap_site(tmp_path, publish={"mqtt": {"host": "127.0.0.1"}, "waveform": True})
    with Gateway(site) as gateway:
        yield gateway
        keys = [(line.split()[0], line.split()[-1]) for line in gateway.points("")]
        assert len(set(keys)) == len(keys), "a point would overwrite another"


def set_clock(gateway, at, error, synchronised=True):
    def meddle():
        if gateway.clock.now >= at:
            gateway.utc_offset, gateway.synchronised = EPOCH + error, synchronised

    gateway.after_commit = meddle


def in_order(gateway):
    times = [[int(line.split()[-1]) for line in gateway.points(w)] for w in ("=data", "waveform,")]
    return all((np.diff(series) > 0).all() for series in times)


def last_error(gateway):
    """By how much the last sample's time differs from the true one, within a block."""
    return int(gateway.points("waveform,")[-1].split()[-1]) / 1e9 - EPOCH - gateway.clock.now


def test_a_restart_within_the_second_overwrites_nothing(gateway):
    gateway.run(until=3.2)
    gateway.run(2)
    assert gateway.values("time_trusted") == dict.fromkeys([1, 2, 3, 4, 5], "true")


def test_a_clock_an_hour_behind_at_boot_and_then_set_overwrites_nothing_and_is_flagged(gateway):
    """As in https://github.com/guysoft/OctoPi/issues/606"""
    gateway.run(10)
    gateway.clock.now += 100
    gateway.utc_offset, gateway.synchronised = EPOCH - HOUR, False
    set_clock(gateway, at=125, error=0)
    gateway.run(30)
    assert in_order(gateway)
    assert abs(last_error(gateway)) < 1
    flags = gateway.values("time_trusted")
    flagged = [second for second, trusted in flags.items() if trusted == "false"]
    assert flagged == [second for second in flags if 10 < second < 100]
    assert len(flagged) > 10
    (step,) = gateway.values("step", "kind=clock").values()
    assert float(step) == pytest.approx(101, abs=1)
    assert gateway.points("the system clock is behind")
    assert len(gateway.points("waveform,")) == 400


@pytest.mark.parametrize("step", [0.4, 7.25, HOUR, YEAR])
def test_a_step_forward_is_followed_at_once(gateway, step):
    gateway.utc_offset -= step
    set_clock(gateway, at=5, error=0)
    gateway.run(12)
    assert in_order(gateway)
    assert -0.7 < last_error(gateway) <= 0
    assert bool(gateway.points("kind=clock")) == (step > 2)


@pytest.mark.parametrize("synchronised", [True, False])
def test_a_step_back_is_made_up_slowly_with_no_sample_lost(gateway, synchronised):
    gateway.utc_offset += 3
    set_clock(gateway, at=5, error=0, synchronised=synchronised)
    gateway.run(80)
    assert in_order(gateway)
    assert -0.7 < last_error(gateway) <= 0
    assert len(gateway.points("waveform,")) == 800
    flags = list(gateway.values("time_trusted").values())
    assert set(flags[10:55]) == {"false"}
    assert flags[-1] == str(synchronised).lower()


def test_a_clock_that_was_a_year_ahead_is_not_waited_for(gateway):
    gateway.run(10)
    gateway.utc_offset += YEAR
    set_clock(gateway, at=15, error=-15)
    gateway.run(20)
    assert last_error(gateway) == pytest.approx(-15, abs=1)
    assert float(*gateway.values("step", "kind=clock").values()) == pytest.approx(-YEAR - 15)


def test_an_unsynchronised_clock_in_1970_is_not_followed(gateway):
    set_clock(gateway, at=5, error=-EPOCH, synchronised=False)
    gateway.run(20)
    assert list(gateway.values("coverage")) == list(range(1, 21))


def test_a_step_that_is_taken_back_is_followed_even_with_no_word_from_the_kernel(gateway):
    def meddle():
        gateway.utc_offset = EPOCH + YEAR * (5 < gateway.clock.now < 10)

    gateway.synchronised, gateway.after_commit = False, meddle
    gateway.run(20)
    assert -0.7 < last_error(gateway) <= 0
    assert gateway.pipeline.summary().fatigue["base"].stopped_seconds < 1


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("step", [YEAR, 2 * 86_400, -YEAR, -2 * 86_400])
def test_a_wrong_step_and_its_return_leave_the_life_and_a_true_stop_as_they_were(
    tmp_path, step, restart
):
    def outcome(step):
        def meddle():
            gateway.utc_offset = EPOCH + step * (10 < gateway.clock.now - began < 30)

        with Gateway(cheap_site(tmp_path / str(step)), block=2) as gateway:
            gateway.run(20)
            began = gateway.clock.now = gateway.clock.now + 5 * 86_400
            gateway.after_commit = meddle
            for seconds in (20, 20) if restart else (40,):
                gateway.run(seconds)
            assert len(gateway.points("kind=clock")) == 2 * bool(step)
            return gateway.pipeline.summary().fatigue["base"]

    true, found = outcome(0), outcome(step)
    assert found.stopped_seconds == pytest.approx(5 * 86_400, abs=10)
    assert found.used_life == pytest.approx(true.used_life, rel=0.01)
    assert found.remaining_life == pytest.approx(true.remaining_life, rel=0.01)

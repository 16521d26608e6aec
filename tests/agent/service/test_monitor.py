"""The main loop on the real pipeline and store, with scripted samples and a clock of its own."""

import math
import shutil
import socket
from itertools import pairwise

import numpy as np
import pytest

from agent.acquisition.acquisition import SENSOR_WAIT_SECONDS
from agent.acquisition.health import SensorHealth
from agent.service.monitor import COMMIT_SECONDS
from agent.store.batches import Priority
from tests.support.chain import command
from tests.support.gateway import EPOCH, Gateway, cheap_site


@pytest.fixture
def gateway(tmp_path):
    with Gateway(cheap_site(tmp_path)) as gateway:
        yield gateway


def leave_gap(gateway, start, end):
    noise = gateway.samples
    gateway.samples = lambda t: np.where(((t >= start) & (t < end))[:, None], np.nan, noise(t))


def damage(gateway):
    return gateway.pipeline.summary().fatigue["base"].damage


def test_a_gap_gives_no_response_but_shows_in_health(gateway):
    leave_gap(gateway, 4.5, 7.0)
    gateway.run(20)
    assert list(gateway.values("rms", "response,dof=1")) == [1, 2, 3, 4, *range(7, 21)]
    coverage = gateway.values("coverage")
    assert list(coverage) == list(range(1, 21))
    assert [coverage[s] for s in (3, 4, 5)] == ["1", "0.5", "0"]
    assert max(gateway.values("backlog_points")) == 20


def test_a_crash_can_lose_no_more_than_five_seconds(gateway):
    moments = []
    gateway.after_commit = lambda: moments.append(gateway.clock.now)
    gateway.run(30)
    assert max(np.diff(moments)) <= COMMIT_SECONDS + 0.01
    assert max(map(float, gateway.values("lag").values())) + COMMIT_SECONDS <= 5


def test_the_run_begins_when_the_sensors_have_started(gateway):
    leave_gap(gateway, 0, 2.5)
    gateway.run(3)
    assert list(gateway.values("coverage")) == [3, 4, 5]


def test_a_sensor_that_never_starts_delays_the_run_only_so_long_and_is_a_problem(gateway):
    leave_gap(gateway, 0, math.inf)
    gateway.run(3)
    assert gateway.values("coverage") == {SENSOR_WAIT_SECONDS + n: "0" for n in (1, 2, 3)}
    assert gateway.points("channel 'a1' is masked")


def test_one_channel_that_stays_masked_is_a_problem_until_it_works_again(gateway, caplog):
    sway = gateway.samples
    gateway.samples = lambda times: sway(times) * [1, np.nan if 5 < times[0] < 30 else 1]
    gateway.run(60)
    problems = list(gateway.values("problems").values())
    assert (problems[0], problems[2], problems[-1]) == ("0i", "1i", "0i")
    assert "channel 'a3' is masked" in caplog.text


def test_each_spell_of_clipping_in_a_sensor_raises_one_alarm(gateway):
    def health():
        clipped = sum(gateway.clock.now > time for time in (10, 20, 70, 140))
        return [SensorHealth("roof", True, 100.0, clipped=clipped)]

    gateway.health = health
    gateway.run(150)
    alarms = gateway.values("message", "alarm,", "kind=sensor", "subject=roof", "end of its range")
    assert list(alarms) == pytest.approx([10, 140], abs=3)


def test_a_stop_before_the_first_second_is_harmless(gateway):
    gateway.run(until=0)
    assert gateway.points("") == []


def test_fatigue_and_points_stay_in_step_through_crashes(tmp_path):
    class PowerCutError(Exception):
        pass

    def cut_power():
        if gateway.clock.now > end:
            raise PowerCutError

    for start in (0, 100, 200):
        with Gateway(cheap_site(tmp_path)) as gateway:
            gateway.clock.now, end = start + 0.304, start + 25
            gateway.after_commit = cut_power
            with pytest.raises(PowerCutError):
                gateway.run()
    with Gateway(cheap_site(tmp_path)) as gateway:
        gateway.clock.now = 300.304
        gateway.run(5)
        published = [float(value) for value in gateway.values("damage", "fatigue,").values()]
        assert all(0 < a <= b for a, b in pairwise(published))
        counted = gateway.pipeline.summary().fatigue["base"].counted_seconds
        assert 0 <= counted - len(gateway.values("coverage")) < 3


def test_after_a_damaged_store_fatigue_goes_on_and_an_alarm_says_so(tmp_path):
    with Gateway(cheap_site(tmp_path)) as gateway:
        gateway.run(15)
        before = damage(gateway)
    (tmp_path / "tower.db").write_bytes(bytes(4096))
    with Gateway(cheap_site(tmp_path)) as gateway:
        gateway.run(3)
        assert damage(gateway) >= before > 0
        assert gateway.points("kind=store", "tower.db.damaged-1")
        assert gateway.points('problem="', "The store was damaged")
        assert 16 < min(gateway.values("coverage")) < 16.001  # the clock is behind, as well


def test_a_changed_site_file_keeps_fatigue_and_says_what_no_longer_fits(tmp_path, caplog):
    with Gateway(cheap_site(tmp_path)) as gateway:
        gateway.run(10)
        before = damage(gateway)
    with Gateway(cheap_site(tmp_path, sample_rate=20, hotspots=[])) as gateway:
        gateway.run(2)
        assert gateway.points("have changed", "its fatigue is kept")
    with Gateway(cheap_site(tmp_path, site="renamed")) as gateway:
        gateway.run(1)
        assert "history of the site 'tower'" in caplog.text
    with Gateway(cheap_site(tmp_path)) as gateway:
        gateway.run(until=0)
        assert damage(gateway) == before


def test_a_long_outage_keeps_the_store_within_its_size_and_all_of_the_fatigue(tmp_path):
    with Gateway(cheap_site(tmp_path), block=10, limit=150_000) as gateway:
        gateway.run(1200)
        outbox = gateway.store.outbox
        assert outbox.file_bytes < 165_000
        assert outbox.by_priority[Priority.FATIGUE].dropped == 0
        assert int([*gateway.values("dropped_routine").values()][-1].rstrip("i")) > 1000
        assert gateway.points("")[-1].endswith(f" {EPOCH + 1200}000000000")


def test_health_names_the_version_the_host_the_settings_and_the_free_disk(tmp_path):
    digests = set()
    for rate in (10, 20):
        with Gateway(cheap_site(tmp_path, sample_rate=rate)) as gateway:
            gateway.run(2)
            last = {
                field: [*gateway.values(field, "part=agent").values()][-1].strip('"')
                for field in ("version", "host", "site_file", "free_disk")
            }
        digests.add(last["site_file"])
    assert command("--version") == f"structwatch {last['version']}\n"
    assert (last["host"], len(digests)) == (socket.gethostname(), 2)
    assert int(last["free_disk"][:-1]) == pytest.approx(shutil.disk_usage(tmp_path).free, rel=0.2)

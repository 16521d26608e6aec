import threading
from contextlib import suppress

import numpy as np
import pytest

from agent.pipeline import modes
from agent.service.background import Background
from tests.support.gateway import Gateway, cheap_site


class Shaken(Gateway):
    """Quiet, but for a burst at 100 s."""

    def samples(self, times):
        return super().samples(times) * np.where((times > 100) & (times < 110), 100, 1)[:, None]


class Humming(Gateway):
    def samples(self, times):
        return super().samples(times) + 0.02 * np.sin(2 * np.pi * 1.7 * times)[:, None]


def test_an_event_is_kept_on_disk_and_published_at_full_rate(tmp_path):
    with Shaken(cheap_site(tmp_path)) as gateway:
        gateway.run(160)
        (record,) = (tmp_path / "tower.events").iterdir()
        rows = np.loadtxt(record, delimiter=",", skiprows=2)
        published = gateway.values("channel_a3", "waveform")
        assert list(map(float, published.values())) == pytest.approx(rows[:, 2], rel=1e-7)
        assert min(published) < 80 < 110 < max(published) < 130
        ((time, file),) = gateway.values("file", "event,").items()
        assert (time, file) == (pytest.approx(100, abs=2), f'"{record.name}"')
        assert len(gateway.points("alarm,", "kind=event")) == 1
        assert gateway.values("cycles", "stress_range,", "hotspot=base")


def test_a_folder_that_cannot_be_made_is_reported_and_stops_nothing(tmp_path, caplog):
    (tmp_path / "tower.events").touch()
    with Shaken(cheap_site(tmp_path)) as gateway:
        gateway.run(160)
        assert len(gateway.values("file", "event,")) == 1
    assert "keeping events failed" in caplog.text


def test_a_record_that_the_disk_refuses_gets_an_alarm_that_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(Background, "submit", lambda _, job: _attempt(job))
    (tmp_path / "tower.events").touch()
    with Shaken(cheap_site(tmp_path), block=2) as gateway:
        gateway.run(125)
        assert len(gateway.points("kind=store", "is not kept whole", "event-2023")) == 1


def _attempt(job):
    with suppress(OSError):
        job()


@pytest.mark.parametrize("metered", [False, True])
def test_an_event_is_stored_and_reported_at_once_and_gets_its_point_after_a_crash(
    tmp_path, metered
):
    def cut_power():
        if gateway.points("alarm,", "kind=event"):
            raise SystemError

    site = cheap_site(tmp_path, publish={"mqtt": {"host": "127.0.0.1"}, "metered": metered})
    with Shaken(site) as gateway:
        gateway.after_commit = cut_power
        with pytest.raises(SystemError):
            gateway.run(160)
        (raised,) = gateway.values("message", "kind=event")
        assert gateway.clock.now < raised + 6
        assert max(gateway.values("problems")) >= raised - 2
        gateway.after_commit = lambda: None
        for _ in range(2):
            gateway.run(2)
        ((time, _),) = gateway.values("cut_short", "event,", 'file="event-2023').items()
        assert len(gateway.points("cut_short")) == 1
        assert time == pytest.approx(100, abs=3)


def test_modes_are_identified_off_the_main_thread(tmp_path, monkeypatch):
    real, threads = modes.identify, []

    def noting(*octaves):
        threads.append(threading.current_thread())
        return real(*octaves)

    monkeypatch.setattr(modes, "identify", noting)
    with Humming(cheap_site(tmp_path)) as gateway:
        gateway.run(125)
        assert gateway.pipeline.summary().harmonics == pytest.approx([1.7], rel=0.005)
    assert sorted(thread is threading.main_thread() for thread in threads) == [False, True]


def test_a_stuck_job_holds_nobody_up_and_losses_are_counted():
    started, release, done = threading.Event(), threading.Event(), []
    with Background("keeping events", capacity=2) as background:
        background.submit(lambda: (started.set(), release.wait()))
        started.wait()
        for number in range(5):
            background.submit(lambda number=number: done.append(number))
        release.set()
    assert done == [0, 1]
    assert "failed 3 times" in background.warnings()[0]

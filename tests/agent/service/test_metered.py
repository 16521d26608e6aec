"""The metered profile, beside the usual one on the same samples."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from agent.pipeline.pipeline import Pipeline
from agent.service import waveforms
from tests.support.gateway import EPOCH, Gateway, cheap_site

METERED = {"mqtt": {"host": "127.0.0.1"}, "metered": True}


def numbers(gateway, field, *words):
    return {second: float(v.rstrip("i")) for second, v in gateway.values(field, *words).items()}


def test_each_minute_is_the_statistics_of_its_seconds_and_is_stored_once(tmp_path):
    with (
        Gateway(cheap_site(tmp_path / "a"), block=2) as usual,
        Gateway(cheap_site(tmp_path / "b", publish=METERED), block=2) as lean,
    ):
        commits = []
        lean.after_commit = lambda: commits.append(lean.clock.now)
        for gateway in (usual, lean):
            sway = gateway.samples
            gateway.samples = lambda t, s=sway: np.where((abs(t - 70) < 4.5)[:, None], np.nan, s(t))
            gateway.run(250)
        spans, coverage = numbers(lean, "seconds", "part=data"), numbers(usual, "coverage")
        assert sum(spans.values()) == 250
        assert all((EPOCH + start) % 60 == 0 for start in list(spans)[1:])
        fine = {name: numbers(usual, name, "stress,") for name in ("min", "max", "rms")}
        for start, span in spans.items():
            seconds = [s for s in fine["rms"] if start <= s < start + span]
            squares, weights = zip(
                *((fine["rms"][s] ** 2, coverage[s]) for s in seconds), strict=True
            )
            assert [numbers(lean, name, "stress,")[start] for name in fine] == pytest.approx(
                [
                    min(fine["min"][s] for s in seconds),
                    max(fine["max"][s] for s in seconds),
                    np.sqrt(np.average(squares, weights=weights)),
                ]
            )
        assert len(commits) <= len(spans) + 2  # the first report, and the first copy of the state
        totals = [gateway.pipeline.summary().fatigue["base"].damage for gateway in (usual, lean)]
        assert totals[0] == totals[1] > 0
    assert [path.parent.name for path in tmp_path.glob("*/tower.raw")] == ["a"]


def test_events_beyond_the_allowance_stay_on_the_card_and_are_counted(tmp_path, monkeypatch):
    class Shaken(Gateway):
        def samples(self, times):
            return super().samples(times) * np.where(abs(times - 70) < 10, 100, 1)[:, None]

    monkeypatch.setattr(waveforms, "METERED_BYTES_A_DAY", 40_000)
    with Shaken(cheap_site(tmp_path, publish=METERED), block=2) as gateway:
        gateway.run(130)
        sent = gateway.points("waveform,")
        (record,) = (tmp_path / "tower.events").iterdir()
        held_back = len(record.read_text().splitlines()) - 2 - len(sent)
        assert 40_000 <= len("\n".join(sent)) < 43_000
        assert gateway.points(f" {held_back} samples of events were not sent")
        assert gateway.values("peak_acceleration", "event,")


def test_it_cannot_go_with_publishing_every_sample(tmp_path):
    with pytest.raises(ValidationError, match="beside 'metered'"):
        cheap_site(tmp_path, publish=METERED | {"waveform": True})


def test_steady_tones_go_only_with_the_histograms(tmp_path, monkeypatch):
    summary = Pipeline.summary
    monkeypatch.setattr(Pipeline, "summary", lambda self: replace(summary(self), harmonics=[1.7]))
    with Gateway(cheap_site(tmp_path, publish=METERED), block=2) as gateway:
        gateway.run(170)
        assert len(gateway.points("harmonic,")) == 2 < len(gateway.points("fatigue,"))

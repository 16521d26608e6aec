"""The ring of raw samples, read back by `replay`."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from agent.service import raw
from agent.service.raw import RawRing, ring_bytes
from tests.support.chain import command
from tests.support.gateway import EPOCH, Gateway, cheap_site, site_file


def rows_in(files):
    return np.vstack([np.loadtxt(file, delimiter=",", skiprows=2, ndmin=2) for file in files])


def test_replay_of_the_ring_gives_the_fatigue_that_the_gateway_counted(tmp_path):
    channels = [{"name": f"a{dof}", "dof": dof, "noise": 0.001, "scale": 2} for dof in (1, 3)]
    site = cheap_site(tmp_path, channels=channels, raw_megabytes=0.2)
    with Gateway(site, block=2) as gateway:
        gateway.run(200)
        counted = gateway.pipeline.summary().fatigue["base"].damage
    files = sorted((tmp_path / "tower.raw").iterdir())
    assert len(files) > 2
    assert rows_in(files)[0, 0] == pytest.approx(EPOCH + 1, abs=0.1)
    command("replay", site_file(site, tmp_path), *files, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["samples"] == 2000
    assert summary["fatigue"]["base"]["damage"] == pytest.approx(counted, rel=1e-3)


def test_it_keeps_the_latest_within_its_size_through_restarts_and_a_wrong_clock(tmp_path):
    site, start = cheap_site(tmp_path, raw_megabytes=0.05), 0
    for origin in (EPOCH + 9e7, EPOCH, EPOCH):
        ring = RawRing(tmp_path, site)
        for _ in range(30):
            ring.add(start, start + np.arange(100.0)[:, None] * [1, 1], origin)
            start += 100
            assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 50_000
    kept = rows_in(sorted(tmp_path.iterdir()))
    assert len(kept) > 1400
    assert kept[:, 1].tolist() == list(range(start - len(kept), start))
    assert kept[:, 0] == pytest.approx(EPOCH + kept[:, 1] / 10, abs=1e-5)


def test_it_gives_way_on_a_disk_that_fills_up(tmp_path, monkeypatch):
    ring, rows = RawRing(tmp_path, cheap_site(tmp_path)), np.ones((100, 2))
    for file in range(3):
        ring.add(6000 * file, rows, EPOCH)
    monkeypatch.setattr(raw.shutil, "disk_usage", lambda _: SimpleNamespace(free=50e6))
    with pytest.raises(OSError, match="no room"):
        ring.add(18_000, rows, EPOCH)
    assert not list(tmp_path.iterdir())
    monkeypatch.undo()
    ring.add(18_100, rows, EPOCH)
    assert len(rows_in(tmp_path.iterdir())) == 100


@pytest.mark.parametrize(
    ("changes", "megabytes"),
    [
        ({}, 500),
        ({"raw_megabytes": 0}, 0),
        ({"sample_rate": 1000}, 0),
        ({"sample_rate": 1000, "raw_megabytes": 2000}, 2000),
    ],
)
def test_a_ring_that_would_wear_the_card_must_be_asked_for(tmp_path, changes, megabytes):
    assert ring_bytes(cheap_site(tmp_path, **changes)) == megabytes * 1e6

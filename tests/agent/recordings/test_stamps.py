"""Times as phones, radios and triggered loggers write them."""

import numpy as np
import pytest

from agent.errors import InputError
from agent.recordings.inspection import describe
from agent.recordings.recording import Recording
from agent.recordings.signals import Signals
from agent.recordings.tables import lines
from tests.support.recordings import make_site

ROWS = np.arange(4000)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK", 40_000)


def tone(times):
    return np.sin(2 * np.pi * 2.3 * times) + 0.5 * np.sin(2 * np.pi * 3.7 * times)


def save(folder, times, values, name="log.csv", header="time,a"):
    np.savetxt(folder / name, np.c_[times, values], "%.6f", ",", header=header, comments="")
    return folder / name


def read(*paths, rate=100):
    site = make_site(sample_rate=rate, channels=[{"name": "a", "dof": 1, "column": 2}])
    recording = Recording(site, paths)
    return np.concatenate(list(recording.blocks(5000)))[:, 0], " ".join(recording.warnings())


def arrivals(kind, times):
    random = np.random.default_rng(0)
    polls = np.cumsum(random.uniform(0.02, 0.15, len(times)))
    return {
        "packets": times[ROWS // 5 * 5],
        "late packets": times[ROWS // 20 * 20] + random.exponential(0.02, 200).repeat(20),
        "bursts": times[ROWS // 8 * 8] + 0.0003 * (ROWS % 8),
        "long bursts": times[ROWS // 100 * 100] + 0.0001 * (ROWS % 100),
        "polled": polls[np.searchsorted(polls, times)],
        "ticks": (times // 0.015625 * 0.015625).round(3),
        "jitter": np.maximum.accumulate(times + random.exponential(0.006, len(times))),
        "seconds": np.floor(times + 0.37),
    }[kind]


KINDS = ["packets", "late packets", "bursts", "long bursts", "polled", "ticks", "jitter", "seconds"]


@pytest.mark.parametrize("rate", [50, 100, 128])
@pytest.mark.parametrize("kind", KINDS)
def test_even_samples_that_were_stamped_on_arrival_pass_untouched(tmp_path, kind, rate):
    times = ROWS / rate
    path = save(tmp_path, 1.7e9 + arrivals(kind, times), tone(times))
    assert describe(path)["sample_rate"] == pytest.approx(rate, rel=3e-3)
    values, warnings = read(path, rate=rate)
    np.testing.assert_allclose(values, tone(times), atol=1e-6)
    assert "stamped on arrival" in warnings or kind == "seconds"


@pytest.mark.parametrize("kind", ["packets", "bursts", "seconds"])
def test_lost_packets_leave_a_gap_and_move_nothing(tmp_path, kind):
    times, kept = ROWS / 100, np.ones(len(ROWS), bool)
    kept[1600:1640] = kept[2400:2800] = False
    values, warnings = read(save(tmp_path, arrivals(kind, times)[kept], tone(times)[kept]))
    assert (len(values), np.isnan(values).sum()) == (4000, 440)
    misplaced = abs(values - tone(times)) > 1e-5
    assert misplaced.sum() <= (200 if kind == "seconds" else 0)  # where in the second is unknown
    assert "Gaps in the time column" in warnings


def test_batches_at_an_odd_rate_are_resampled(tmp_path):
    times = ROWS / 97.3
    values, _ = read(save(tmp_path, arrivals("packets", times), tone(times)))
    assert np.nanmax(abs(values - tone(np.arange(len(values)) / 100))) < 0.05


def test_files_with_a_coarse_clock_follow_on(tmp_path):
    stamps, values = arrivals("seconds", ROWS / 100), tone(ROWS / 100)
    parts = (slice(0, 1711), slice(1711, None))
    paths = [save(tmp_path, stamps[part], values[part], f"{part.start}.csv") for part in parts]
    np.testing.assert_allclose(read(*paths)[0], values, atol=1e-6)


@pytest.mark.parametrize("lost", [ROWS % 10 == 9, ROWS % 50 >= 20, ROWS * 7919 % 13 > 9])
def test_rows_that_are_lost_again_and_again_are_not_closed_up(tmp_path, lost):
    path = save(tmp_path, ROWS[~lost] / 100, tone(ROWS[~lost] / 100))
    assert describe(path)["sample_rate"] == 100
    values, _ = read(path)
    np.testing.assert_allclose(values[ROWS[~lost]], tone(ROWS[~lost] / 100), atol=1e-6)


@pytest.mark.parametrize("rate", [50, 100])
@pytest.mark.parametrize("spread", ["exponential", "lognormal", "uniform"])
def test_samples_at_uneven_times_are_interpolated_but_not_across_a_gap(tmp_path, spread, rate):
    random = np.random.default_rng(1)
    steps = {
        "exponential": 0.001 + random.exponential(0.011, 4000).clip(0, 0.06),
        "lognormal": random.lognormal(np.log(0.012), 0.4, 4000),
        "uniform": random.uniform(0.002, 0.03, 4000),
    }[spread]
    times = np.cumsum(steps) - steps[0]
    times = times[(times < 30) | (times > 32)]
    path = save(tmp_path, times, tone(times))
    assert describe(path)["sample_rate"] == pytest.approx(1 / steps.mean(), rel=0.02)
    values, warnings = read(path, rate=rate)
    error = values - tone(np.arange(len(values)) / rate)
    assert np.nanstd(error[: 30 * rate]) < 0.005
    assert np.nanstd(error) < 0.1  # after a gap, time starts again to the nearest sample
    assert 2 <= np.isnan(values).sum() / rate < 3
    assert "uneven" in warnings


def test_a_rate_that_changes_within_a_file_is_followed(tmp_path):
    times = np.append(np.arange(600) / 100, 6 + np.arange(2400) / 400)
    path = save(tmp_path, times, tone(times))
    assert "changes from 100 to 400 Hz" in describe(path)["warnings"][0]
    values, warnings = read(path)
    assert np.isnan(values).sum() < 30
    assert np.nanmax(abs(values - tone(np.arange(1200) / 100))) < 0.01
    assert "Changes of rate" in warnings


@pytest.mark.parametrize("pause", [600, 9000, 1e7])
def test_triggered_pieces_are_closed_up(tmp_path, pause):
    times = ROWS / 100 + pause * (ROWS // 200)
    values, warnings = read(save(tmp_path, times, tone(ROWS / 100)))
    np.testing.assert_allclose(values, tone(ROWS / 100), atol=1e-6)
    assert "closed up so that later times differ from the file's: 19" in warnings


def test_no_gaps_make_a_record_more_than_eleven_times_as_long(tmp_path):
    values, _ = read(save(tmp_path, ROWS / 100 + 100 * (ROWS // 20), tone(ROWS / 100)))
    assert len(values) <= 30_000 + 11 * len(ROWS)


def test_sensors_side_by_side_are_not_closed_up_out_of_step(tmp_path):
    times = ROWS / 100 + 9000 * (ROWS // 200)
    paths = [save(tmp_path, times, tone(times), f"{name}.csv", f"time,{name}") for name in "ab"]
    with pytest.raises(InputError, match=r"a\.csv:202: found a pause of 9000 s"):
        list(Signals(paths).blocks(5000))


def test_times_that_start_over_within_a_second_follow_on(tmp_path):
    values, warnings = read(save(tmp_path, ROWS % 50 / 100, tone(ROWS / 100)))
    np.testing.assert_allclose(values, tone(ROWS / 100), atol=1e-6)
    assert "Jumps of the clock" in warnings


@pytest.mark.parametrize("first", [45356.4, 739316.4, 2460374.9, 0.4])
def test_day_numbers_are_not_taken_for_seconds(tmp_path, first):
    rows = "".join(f"{first + n / 50 / 86400:.11f},{tone(n / 50)}\n" for n in range(500))
    (tmp_path / "log.csv").write_text(f"time,a\n{rows}")
    assert describe(tmp_path / "log.csv")["sample_rate"] == 50
    np.testing.assert_array_equal(read(tmp_path / "log.csv", rate=50)[0], tone(np.arange(500) / 50))


@pytest.mark.parametrize("times", [0 * ROWS, 7 * ROWS, 60.0 * ROWS])
def test_the_rate_that_a_command_asks_for_is_then_accepted(tmp_path, times):
    path = save(tmp_path, times, tone(ROWS / 100))
    with pytest.raises(InputError, match="give it with --rate"):
        Signals([path])
    signals = Signals([path], 100)
    np.testing.assert_allclose(
        np.vstack(list(signals.blocks(900)))[:, 0], tone(ROWS / 100), atol=1e-6
    )


def test_a_table_with_its_newest_row_first_is_refused_as_such(tmp_path):
    path = save(tmp_path, ROWS[::-1] / 100, tone(ROWS / 100))
    for reader in (describe, read):
        with pytest.raises(InputError, match="run backwards"):
            reader(path)


def test_rows_that_only_a_counter_shows_to_be_lost_are_reported(tmp_path):
    counter = np.delete(ROWS, slice(700, 705)) % 256
    path = save(tmp_path, counter, tone(np.arange(len(counter)) / 100), header="seq,a")
    assert "'seq' skips or repeats" in read(path)[1]
    assert "line 702" in describe(path)["warnings"][-1]

"""One signal in every format: read back whole, and when cut or disordered, never wrong unsaid."""

import os
import re
import zlib

import numpy as np
import pytest

from agent.errors import InputError
from agent.recordings.inspection import describe
from agent.recordings.recording import Recording
from tests.support.formats import WRITERS, motion
from tests.support.recordings import make_site

TRIALS = int(os.environ.get("STRUCTWATCH_TRIALS", 3))
NAMES_A_FAULT = re.compile(
    r"cut short|says \d+|masked|dropped|skipped|closed up|left out|no whole record|no (rows of )?"
    r"(numbers|samples|signal|file with|time history)|cannot be read|lacks|no block|found no"
    r"|binary data|only times|asks for column|do not advance"
)


def read(path, writer):
    site = make_site(channels=[{"name": "a", "dof": 1, **writer.channel}])
    recording = Recording(site, [path])
    blocks = [np.empty((0, 1)), *recording.blocks(5000)]
    return np.concatenate(blocks)[:, 0], recording.warnings()


def is_right(values, signal):
    """Whether every sample that is not masked is the signal's, at its place."""
    return len(values) <= len(signal) and not (abs(values - signal[: len(values)]) > 2e-4).any()


@pytest.fixture(params=WRITERS)
def written(request, tmp_path):
    random = np.random.default_rng(zlib.crc32(request.param.encode()))
    writer, signal = WRITERS[request.param], motion(random)
    return writer, writer(tmp_path, signal), signal, random


def test_the_signal_comes_back_in_si_units_at_its_rate(written):
    writer, path, signal, _ = written
    np.testing.assert_allclose(read(path, writer)[0], signal, atol=2e-4)
    columns = describe(path)["columns"]
    assert (writer.rate, len(signal)) in [
        (each["sample_rate"], each["samples"]) for each in columns
    ]


def test_a_cut_file_gives_the_start_of_the_signal_or_says_what_is_wrong(written):
    writer, path, signal, random = written
    whole, usual = path.read_bytes(), set(read(path, writer)[1])
    for size in random.integers(1, len(whole), TRIALS):
        path.write_bytes(whole[:size])
        try:
            values, warnings = read(path, writer)
        except InputError as error:
            said = str(error)
            assert path.name in said
        else:
            said = " ".join(set(warnings) - usual)
            # From a few rows, not every layout can be told. That must not pass unsaid either.
            assert is_right(values, signal) or (said and size < len(whole) / 5), (size, said)
            if not writer.counted or np.isfinite(values).sum() == len(signal):
                continue
        assert NAMES_A_FAULT.search(said), (size, said)


@pytest.mark.parametrize("written", [n for n, w in WRITERS.items() if w.stamped], indirect=True)
def test_rows_that_are_lost_doubled_or_swapped_are_reported_and_move_no_other(written):
    writer, path, signal, random = written
    whole, usual = path.read_text().splitlines(keepends=True), set(read(path, writer)[1])
    for _ in range(TRIALS):
        at, count = random.integers(20, len(whole) - 80), 2 * random.integers(1, 15)
        one, other = whole[at : at + count], whole[at + count : at + 2 * count]
        middle = [other, one + one + other, other + one][random.integers(3)]
        path.write_text("".join(whole[:at] + middle + whole[at + 2 * count :]))
        values, warnings = read(path, writer)
        assert is_right(values, signal), (at, count, warnings)
        assert np.isfinite(values).sum() >= len(signal) - 2 * count
        assert NAMES_A_FAULT.search(" ".join(set(warnings) - usual))


@pytest.mark.parametrize("written", ["miniseed"], indirect=True)
def test_records_of_miniseed_may_come_in_any_order_twice_or_with_rubbish_between(written):
    writer, path, signal, random = written
    records = np.frombuffer(path.read_bytes(), np.uint8).reshape(-1, 256)
    for _ in range(TRIALS):
        pieces = [*records, records[random.integers(len(records))], random.bytes(300)]
        path.write_bytes(b"".join(bytes(pieces[n]) for n in random.permutation(len(pieces))))
        values, warnings = read(path, writer)
        np.testing.assert_allclose(values, signal, atol=2e-4)
        assert re.search("(skipped: |last )300 bytes.*repeat a time", " ".join(warnings))

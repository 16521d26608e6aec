from itertools import pairwise

import pytest

from agent.acquisition.pacing import BEAT, Pace, Takes
from agent.acquisition.wiring import wire
from tests.support.sensors import ADXL, SPI, sensor_site


@pytest.mark.parametrize("rate", [62.5, 250, 1000, 2000])
def test_no_wait_outlasts_what_the_fifo_allows(rate):
    spec = wire(sensor_site(ADXL | SPI | {"rate": rate}))[0].driver.spec
    pace, wakings, reads = Pace(spec), [0.0], []
    while (now := wakings[-1]) < 5:
        if now >= pace.read_due:
            pace.note_read(now, eager=False)
            reads.append(now)
        wakings.append(now + pace.wait(now, now) + 1e-9)
    assert max(b - a for a, b in pairwise(wakings)) <= spec.poll_interval + 1e-6
    # The clock fit needs reads at all phases of the sensor's period.
    assert len({int(read * rate % 1 * 8) for read in reads}) == 8
    assert all(read % BEAT < 0.002 for read in reads) == (rate >= 1000)


def test_rows_are_taken_just_after_each_beat_and_a_late_reader_is_waited_for():
    takes = Takes()
    on_time = takes.next(0.02, BEAT)
    assert BEAT < on_time < BEAT + 0.02
    again = takes.next(on_time, 0.001)
    assert again < on_time + 0.02
    assert takes.next(again, BEAT) == pytest.approx(on_time + BEAT)
    assert takes.next(9.0, 1.0) == 9.0

import math
import os
import tty

import numpy as np
import pytest

from agent.acquisition.wiring import wire
from agent.emulation.bench import build_bench
from agent.emulation.rig import Rig, VirtualClock
from agent.errors import InputError
from drivers.buses.host import Host
from drivers.errors import LinkError
from drivers.sensors.text import LineParser, TextLines
from tests.support.sensors import TEXT, sensor_site


@pytest.fixture
def say():
    """Sends to a driver with a counter and one value, and returns what it reads."""
    far, near = os.openpty()
    tty.setraw(near)
    columns = ["counter", "x"]
    driver = TextLines(port=os.ttyname(near), baud=9600, rate=10, columns=columns, checksum=False)
    driver.open(Host())

    def say(data):
        os.write(far, data)
        return driver.read()

    say.driver = driver
    yield say
    driver.close()
    os.close(far)
    os.close(near)


@pytest.mark.parametrize("line", [b"1,-2.5", b" 1\t-25e-1 ", b"1; -2.5;", b"ax:1,ay = -2.5"])
def test_the_usual_ways_of_printing_are_read(line):
    assert LineParser(2, checksum=False).feed(b"\n" + line + b"\r\n") == [[1, -2.5]]


@pytest.mark.parametrize("line", [b"1", b"1,2,3", b"1,2x", b"1_0,2", b"x,y", b"1,2.3.4", b"1,\xff"])
def test_anything_else_is_counted_and_no_sample(line):
    parser = LineParser(2, checksum=False)
    assert parser.feed(b"\n0,0\n# note\n" + line + b"\n") == [[0, 0]]
    assert parser.errors == 1


def test_the_first_line_is_dropped_since_its_start_may_be_missing():
    assert LineParser(1, checksum=False).feed(b"81\n9.81\n") == [[9.81]]


def test_a_wrong_or_missing_checksum_is_no_sample():
    assert LineParser(2, checksum=True).feed(b"\n1,2*2f\n1,3*2F\n1,2\n") == [[1, 2]]


def test_an_overflowed_value_is_masked_and_counted_as_clipped(say):
    batch = say(b"\n1,ovf\n2,5\n")
    assert (math.isnan(batch.values[0, 0]), batch.values[1, 0], batch.clipped) == (True, 5, 1)


def test_the_counter_tells_a_wrap_a_loss_and_a_restart_apart(say):
    assert say(b"\n254,1\n255,2\n0,3\n").loss is None
    before, batch = say(b"1,4\n3,5\n"), say(b"4,6\n")
    assert (before.values[:, 0].tolist(), before.loss) == ([4], None)
    assert (batch.values[:, 0].tolist(), "missing" in batch.loss) == ([5, 6], True)
    with pytest.raises(LinkError, match="restarted"):
        say(b"0,7\n")


def test_lines_of_another_shape_are_quoted(say):
    say(b"\n1,2,3\n" * 10)
    assert "such as '1,2,3', not of 2 numbers" in say.driver.explain_silence()


STRAIN = {"name": "flange", "quantity": "strain", "gauge": {"u1": 0.02}, "unit": "microstrain"}
AIR = {"name": "air", "quantity": "temperature", "sensor": "slow"}
GAUGES = TEXT | {"name": "mcu", "columns": ["spare", "flange"]}
SLOW = TEXT | {"name": "slow", "port": "/nowhere/slow", "rate": 1, "columns": ["air"]}


def test_strain_and_a_slow_thermometer_come_in_si_units_and_hold_no_row_up():
    site = sensor_site(GAUGES, SLOW, channels=[STRAIN | {"sensor": "mcu"}, AIR])
    with Rig(build_bench(site, clock=VirtualClock())) as rig:
        rig.run(5)
        times, values = rig.run(3)
        assert rig.time - times[-1] < 0.2
    strain = 0.02 * rig.bench.world.truth(times).displacement[:, 0]
    assert np.std(values[:, 0] - strain) < 0.05 * strain.std()
    assert values[:, 1] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (STRAIN | {"name": "web", "sensor": "mcu"}, "its name, to be one of spare, flange"),
        (STRAIN | {"sensor": "slow"}, "at least 2 Hz"),
    ],
)
def test_a_channel_that_no_column_can_feed_is_refused(channel, message):
    with pytest.raises(InputError, match=message):
        wire(sensor_site(GAUGES, SLOW, channels=[channel]))

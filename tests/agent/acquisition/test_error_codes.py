"""A logger's error codes on a serial line, from its text to the rows on the grid."""

import numpy as np
import pytest

from drivers.sensors.text import TextLines
from tests.support.sensors import SENSORS, SineWorld, sensor_site, virtual_rig


@pytest.mark.parametrize(("code", "length"), [(7999, 5), (-999, 1), (-9999, 70)])
def test_error_codes_are_masked_before_resampling_spreads_them(monkeypatch, code, length):
    read, count = TextLines.read, 0

    def spoilt(driver):
        nonlocal count
        batch = read(driver)
        rows = count + np.arange(len(batch.values))
        batch.values[(rows >= 400) & (rows < 400 + length), 0] = code
        count += len(rows)
        return batch

    monkeypatch.setattr(TextLines, "read", spoilt)
    with virtual_rig(sensor_site(SENSORS["text-serial"]), SineWorld(frequency=1)) as rig:
        _, values = rig.run(8)
    assert length <= np.isnan(values).sum() <= length + 16
    assert np.nanmax(np.abs(values)) < 2

"""Real recorders' files that ObsPy ships, read by it and by us."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from agent.recordings.faults import Faults
from agent.recordings.formats.registry import open_source

with warnings.catch_warnings(action="ignore"):
    import obspy


@pytest.mark.parametrize(
    ("name", "to_theirs"),
    [
        ("nied/tests/data/test.knet", 0.01),
        ("kinemetrics/tests/data/BX456_MOLA-02351.evt", 9.81),
        ("sac/tests/data/seism.sac", 1),
        ("sac/tests/data/test.sac.swap", 1),
        ("mseed/tests/data/bizarre/mseed_no_blkt_1000.mseed", 1),
        ("mseed/tests/data/CH.BALST..LHE.D.2025.314", 1),
    ],
)
def test_samples_rate_and_start_agree_with_obspy(name, to_theirs):
    path = Path(obspy.__file__).parent / "io" / name
    with warnings.catch_warnings(action="ignore"):
        theirs = obspy.read(path)[0]
    source = open_source(path)
    ours = np.concatenate([rows.values[:, 0] for rows in source.read([0], Faults())])
    np.testing.assert_allclose(to_theirs * ours, theirs.data * theirs.stats.calib, rtol=1e-6)
    column = source.columns[0]
    assert column.rate == theirs.stats.sampling_rate
    assert (column.start or source.start) == pytest.approx(
        theirs.stats.starttime.timestamp, abs=1e-3
    )

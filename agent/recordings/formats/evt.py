"""The event files of Kinemetrics' recorders, such as the K2 and the Etna, through ObsPy."""

import io
import warnings
from pathlib import Path

with warnings.catch_warnings(action="ignore"):
    from obspy.io.kinemetrics.evt import Evt
    from obspy.io.kinemetrics.evt_base import EvtBaseError

from agent.errors import InputError
from agent.recordings.formats.accelerograms import in_unit, record, starting
from agent.recordings.formats.arrays import whole_bytes
from agent.recordings.source import Source

_FULL_SCALE = 2**23  # counts


class _Counts(Evt):  # type: ignore[misc]
    """ObsPy's own gains take g as 9.81, and fail on a channel with none."""

    def get_calibs(self) -> list[float]:
        return [1.0] * int(self.e_header.nchannels)


def open_evt(path: Path) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):
            traces = _Counts().read_file(
                io.BytesIO(whole_bytes(path).removeprefix(b"\xef\xbb\xbf"))
            )
    except (EvtBaseError, ValueError, IndexError) as error:
        cause = str(error) or "it ends early"
        raise InputError(
            f"{path}: found an EVT file that is cut short or damaged ({cause})"
        ) from error
    found = []
    for number, trace in enumerate(traces, 1):
        keys = trace.stats.kinemetrics_evt
        volts = keys["chan_sensitivity"]  # for each g
        gain = keys["chan_fullscale"] / _FULL_SCALE / volts if volts else 0.0
        name = str(keys["chan_id"]).strip() or f"chan {number}"
        in_g = in_unit(name, trace.data, trace.stats.sampling_rate, gain, "g")
        found.append(starting(in_g, trace.stats.starttime.timestamp))
    return record(path, "Kinemetrics EVT", found)

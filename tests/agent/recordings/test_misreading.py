"""What must not be taken for something else, and what must not vanish unsaid."""

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat
from scipy.signal import lfilter

from agent.errors import InputError
from agent.recordings.inspection import describe, show
from agent.recordings.recording import Recording
from agent.recordings.signals import Signals
from tests.support import formats
from tests.support.formats import COUNTS, WRITERS, G, miniseed_bytes, motion, table, wrapped
from tests.support.recordings import make_site

SIGNAL = motion()
WHOLE = np.rint(1000 * SIGNAL).astype(int)


def put(folder, content, name="log.txt"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(path, *channels, rate=100):
    channels = [{"name": f"a{n}", "dof": 1} | keys for n, keys in enumerate(channels or [{}])]
    recording = Recording(make_site(sample_rate=rate, channels=channels), [path])
    return np.concatenate(list(recording.blocks(5000))), " ".join(recording.warnings())


@pytest.mark.parametrize("rate", [100, 40])
@pytest.mark.parametrize("code", [7999, -999, 9.9e37, 512.5])
def test_error_codes_are_masked_in_the_files_own_unit_before_resampling(tmp_path, code, rate):
    spoilt = SIGNAL.copy()
    spoilt[[100, *range(300, 307)]] = code
    path = put(tmp_path, table("time,a (mg)\n", "{t:.2f},{a:.6g}", None, spoilt))
    values, warnings = read(path, rate=rate)
    assert np.nanmax(abs(values)) < 1.1e-3 * G
    assert "wild values in 'a (mg)', masked: 8 (first in log.txt, lines 102, 302," in warnings


@pytest.mark.parametrize("across", [2, 3, 5, 8, 10, 16, 50])
@pytest.mark.parametrize("pole", [0.8, 0.98])
def test_a_wrapped_signal_is_one_signal(tmp_path, across, pole):
    signal = lfilter([1], [1, -pole], np.random.default_rng(0).normal(size=2001)).round(3)
    values, warnings = read(put(tmp_path, "Record: A\n" + wrapped(signal, "%9.3f", across)))
    np.testing.assert_array_equal(values[:, 0], signal)
    assert "wrapped over rows" in warnings


def test_a_rough_wrapped_signal_is_known_by_its_count_or_its_last_row(tmp_path):
    signal = np.random.default_rng(0).normal(size=4003).round(3)
    for head, values in [("NPTS: 4000\n", signal[:4000]), ("", signal)]:
        path = put(tmp_path, head + wrapped(values, "%9.3f", 8))
        assert "wrapped over rows" in " ".join(describe(path)["warnings"])


@pytest.mark.parametrize("noise", [0, 0.01, 1])
@pytest.mark.parametrize("gains", [[1, 1], [1, 1.01, 1.02], np.linspace(0.5, 1, 8), [1, -1, 1, -1]])
def test_signals_side_by_side_are_not_one_however_alike(tmp_path, gains, noise):
    values = np.outer(SIGNAL, gains)
    values += np.random.default_rng(0).normal(0, noise, values.shape)
    facts = describe(put(tmp_path, wrapped(values.ravel(), "%12.6f", len(gains))))
    assert (facts["samples"], len(facts["channels"]), len(facts["warnings"])) == (
        600,
        len(gains),
        1,
    )


def test_blocks_of_an_unknown_agency_are_refused_as_wrapped(tmp_path):
    text = "An agency\n" + wrapped(SIGNAL, "%9.4f", 8) + "Velocity\n" + wrapped(SIGNAL, "%9.4f", 8)
    with pytest.raises(InputError, match=r"wrapped over rows of 8.*line 78"):
        describe(put(tmp_path, text))


def test_a_signal_in_one_long_row(tmp_path):
    values, _ = read(put(tmp_path, ",".join(map(str, SIGNAL))))
    np.testing.assert_array_equal(values[:, 0], SIGNAL)


@pytest.mark.parametrize("head", [b"", b"Rate: 100 Hz\ntime,a\n" + b"0.1,2\n" * 60])
@pytest.mark.parametrize("kind", ["<f4", ">f8", "<i2", ">i2", "<i4", "u1"])
def test_binary_samples_are_never_text(tmp_path, kind, head):
    samples = (motion(samples=3000) * 30 + 40).astype(kind)
    with pytest.raises(InputError, match="binary data"):
        describe(put(tmp_path, head + samples.tobytes()))


@pytest.mark.parametrize(
    ("line", "rate", "unit"),
    [
        ("#SampleRate(Hz): 250\n#AmplitudeUnit: gal. offset removed", 250, "gal"),
        ("dt = 0.004 s\nunit = cm/s2", 250, "cm/s2"),
        ("Time step: 4.0D-3\nAcceleration in units of g.", 250, "g"),
        ("% Sample period (ms): 4, Units: mg", 250, "mg"),
        ("SAMPLING_RATE_HZ=250", 250, None),
        ("# fs=250, range=2", 250, None),
        ("Delta_t;4000 us", 250, None),
        ("# Frame 250\n# Interval: 10\n# Time unit: s", None, None),
    ],
)
def test_what_a_header_states_is_used(tmp_path, line, rate, unit):
    facts = describe(put(tmp_path, line + "\n" + wrapped(SIGNAL, "%.5f", 1)))
    assert (facts["samples"], facts["sample_rate"], facts["columns"][0]["unit"]) == (
        600,
        rate,
        unit,
    )


def test_a_file_of_nothing_but_times_is_refused(tmp_path):
    for head, row in [("time,x,y\n", "{t}"), ("time,x,y\n", "{t},,"), ("", "{t}")]:
        with pytest.raises(InputError, match="only times"):
            describe(put(tmp_path, table(head, row, None, SIGNAL)))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("", "{t:.2f},1,{a:.6f}\n{t:.2f},2,{other:.6f}"),
        ("t,where,v\n", "{t:.2f},roof,{a:.6f}\n{t:.2f},base,{other:.6f}"),
        ("t,mac,v\n", "{t:.2f},0A:1F,{a:.6f}\n{t:.2f}4,10,{other:.6f}"),
        ("t,node,axis,v\n", "{t:.2f},4,x,{a:.6f}\n{t:.2f},4,y,{other:.6f}"),
        ("sensor,v\n", "1,{a:.6f}\n2,{other:.6f}"),
    ],
)
def test_long_form_gives_a_channel_for_each_sensor(tmp_path, head, row):
    facts = describe(put(tmp_path, table(head, row, None, SIGNAL)))
    assert [each["samples"] for each in facts["columns"]] == [600, 600]
    means = [each["mean"] for each in facts["columns"]]
    assert means == pytest.approx([SIGNAL.mean(), 1 - SIGNAL.mean() / 2], abs=1e-5)


def test_sensors_in_long_form_keep_their_own_rates_and_gaps(tmp_path):
    times = np.arange(2000) / 200
    rows = [f"{t:.3f},top,{np.sin(9 * t):.6f}\n" for t in times[(times < 4) | (times > 5)]]
    rows += [f"{t:.3f},low,{np.sin(9 * t):.6f}\n" for t in times[100::2]]
    path = put(tmp_path, "time,sensor,value\n" + "".join(rows))
    values, _ = read(path, {"column": "low"}, {"column": "top"})
    assert np.nanmax(abs(values - np.sin(9 * times[::2, None]))) < 0.003
    assert np.flatnonzero(np.isnan(values[:, 0])).tolist() == list(range(50))
    assert np.isnan(values[401:500, 1]).all()


def test_a_quiet_signal_in_counts_is_no_label(tmp_path):
    counts = np.random.default_rng(0).integers(0, 3, 600)
    facts = describe(put(tmp_path, table("time,sensor,b\n", "{t},{a},{n}.5", None, counts)))
    assert facts["channels"] == ["sensor", "b"]


def test_miniseed_segments_at_another_rate_or_encoding_keep_their_places(tmp_path):
    def wave(start, rate):
        return 1000 * np.sin(9 * (start + np.arange(6 * rate) / rate))

    parts = [(0, 100, int), (6, 100, float), (12, 50, int)]
    content = b"".join(miniseed_bytes(wave(t, r).astype(k), 1.7e9 + t, r) for t, r, k in parts)
    values, warnings = read(put(tmp_path, content, "a.mseed"), {"scale": 1e-3})
    assert np.isnan(values).sum() < 40
    assert np.nanmax(abs(values[:, 0] - np.sin(9 * np.arange(1800) / 100))) < 0.004
    assert "are at 50 Hz" in warnings


def test_miniseed_stamped_before_its_clock_was_set_follows_on(tmp_path):
    content = miniseed_bytes(WHOLE[:200], 5) + miniseed_bytes(WHOLE[200:], 1.7e9)
    values, warnings = read(put(tmp_path, content, "a.mseed"))
    np.testing.assert_array_equal(values[:, 0], WHOLE)
    assert "closed up" in warnings


@pytest.mark.parametrize("name", ["miniseed", "knet"])
def test_a_scale_for_counts_is_not_applied_on_top_of_the_files_gain(tmp_path, name):
    path = WRITERS[name](tmp_path, SIGNAL)
    for scale, factor in [(-1, -1), (1 / COUNTS, 1), (3 / COUNTS, 3)]:
        values, warnings = read(path, {"scale": scale})
        np.testing.assert_allclose(values[:, 0], factor * SIGNAL, atol=1e-5)
        assert ("in place of their stated gain" in warnings) == (factor == 3)


def test_a_later_run_in_an_lvm_file_keeps_its_time_and_rate(tmp_path):
    text = formats.lvm(None, SIGNAL).replace("10:00:04.0", "10:00:09.0")
    values, warnings = read(put(tmp_path, text))
    np.testing.assert_allclose(values[:, 0], np.insert(SIGNAL, 400, [np.nan] * 500), atol=1e-5)
    assert "Gaps" in warnings
    with pytest.raises(InputError, match="other channels or units"):
        read(put(tmp_path, text.replace("\tg\t", "\tV\t", 1)))


def test_a_tdms_file_that_is_cut_or_changes_its_rate_says_so(tmp_path):
    path = WRITERS["tdms"](tmp_path, SIGNAL)
    whole = path.read_bytes()
    for size in (whole.rindex(b"TDSm") + 9, whole.rindex(b"TDSm") + 40, len(whole) - 100):
        assert "cut short" in describe(put(tmp_path, whole[:size], "cut.tdms"))["warnings"][0]
    with TdmsWriter(path, "a") as file:
        file.write_segment([ChannelObject("run", "a", SIGNAL, {"wf_increment": 0.002})])
    with pytest.raises(InputError, match="rate changes"):
        describe(path)


@pytest.mark.parametrize(
    "variables",
    [
        {"acc": SIGNAL, "acc_fs": 100, "gauge": SIGNAL[::2], "gauge_fs": 50},
        {"x1": SIGNAL, "dt1": 0.01, "x2": SIGNAL[:300], "dt2": 0.02},
        {"a": {"data": SIGNAL, "Fs": 100}, "b": {"data": SIGNAL, "Fs": 50}},
        {"a": SIGNAL, "t_a": np.arange(600) / 100, "b": SIGNAL, "t_b": np.arange(600) / 50},
        {"a": SIGNAL, "t": np.arange(600) / 100, "b": SIGNAL[:300], "t2": np.arange(300) / 50},
    ],
)
def test_each_variable_has_its_own_rate(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables | {"masses": [1, 2, 3]})
    facts = describe(tmp_path / "a.mat")
    assert [each["sample_rate"] for each in facts["columns"]] == [100, 50]
    assert "left out: masses" in facts["warnings"][-1]


def test_rates_that_belong_to_no_variable_in_particular_are_not_guessed_between(tmp_path):
    savemat(tmp_path / "a.mat", {"x": SIGNAL, "fs_fast": 200, "fs_slow": 50})
    facts = describe(tmp_path / "a.mat")
    assert facts["sample_rate"] is None
    assert "rates of 50 and 200 Hz" in facts["warnings"][-1]


def test_a_thermometer_does_not_set_the_rate_of_the_accelerometers(tmp_path):
    savemat(tmp_path / "a.mat", {"a": SIGNAL, "fs_a": 100, "air": SIGNAL[:12], "fs_air": 2})
    assert Signals([tmp_path / "a.mat"]).rate == 100


def test_a_size_that_is_only_claimed_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**12,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="states 1000000000000 values"):
        describe(tmp_path / "a.h5")


def test_a_folder_is_one_record_or_the_pieces_of_one(tmp_path):
    for name in ("agency", "pieces"):
        (tmp_path / name).mkdir()
        put(tmp_path / name, "About these files.", "README.txt")
    for n, part in enumerate(np.split(SIGNAL, 2), 9):
        put(tmp_path / "agency", formats.csmip_v2(None, n * SIGNAL, n), f"{n}.V2")
        put(tmp_path / "pieces", table("time,a\n", "{t},{a}", None, part), f"{n}.csv")
    values, warnings = read(tmp_path / "agency", {"column": "chan 10"}, {"column": "chan 9"})
    np.testing.assert_allclose(values, np.outer(SIGNAL, [10, 9]), atol=1e-5)
    assert "README.txt" in warnings
    np.testing.assert_array_equal(read(tmp_path / "pieces")[0][:, 0], SIGNAL)


def test_a_zip_of_tables_has_the_signals_of_each_and_writes_nothing_beside_itself(tmp_path):
    files = {f"../{n}.csv": table("time,x\n", "{t},{a}", None, n * SIGNAL) for n in (1, 2)}
    path = put(tmp_path, formats.zipped(files), "phone.zip")
    values, _ = read(path, {"column": "2.csv"}, {"column": "1.csv"})
    np.testing.assert_array_equal(values, np.outer(SIGNAL, [2, 1]))
    assert list(tmp_path.parent.glob("?.csv")) == []


def test_control_codes_in_a_file_or_its_name_are_never_printed(tmp_path, capsys):
    codes = "\x1b[2J\x9b\x07\u202e"
    path = put(
        tmp_path, table(f"time,a{codes} ({codes})\n", "{t},{a}", None, SIGNAL), f"{codes}.csv"
    )
    show(path, describe(path))
    with pytest.raises(InputError) as refusal:
        read(path, {"column": "b"})
    said = capsys.readouterr().out + str(refusal.value) + read(path)[1] + Signals([path]).names[0]
    assert said.count("?[2J") > 4
    assert not set(said) & set("\x1b\x9b\x07\u202e")


@pytest.mark.parametrize(
    ("name", "samples", "rate", "peak"),
    [
        ("loggers/knet_AOM0011801241951.EW", 10200, 100, 4.078),
        ("loggers/csmip_chan001.v2", 13000, 200, 17.433),
        ("berkeley/1103.HN2.NP.RE_a.smc", 8200, 200, 51.404),
    ],
)
def test_agencies_records_have_the_peak_that_their_headers_state(
    data_dir, name, samples, rate, peak
):
    values, _ = read(data_dir / name, rate=rate)
    assert values.shape == (samples, 1)
    assert 100 * abs(values - values.mean()).max() == pytest.approx(peak, abs=2e-3)


def test_earthquakes_in_a_row_reach_the_pipeline_as_they_are(data_dir):
    paths = sorted(data_dir.glob("hotel/*.csv"))
    channels = [{"name": name, "dof": 1} for name in ("ground", "floor3", "roof")]
    recording = Recording(make_site(sample_rate=50, channels=channels), paths)
    expected = np.vstack([np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] for path in paths])
    np.testing.assert_array_equal(np.vstack(list(recording.blocks(5000))), expected)


def test_a_wrapped_record_that_begins_with_silence(tmp_path):
    signal = np.append(np.zeros(2400), SIGNAL.round(4))
    np.testing.assert_array_equal(read(put(tmp_path, wrapped(signal, "%8.4f", 6)))[0][:, 0], signal)


@pytest.mark.parametrize(
    ("row", "names"),
    [
        ("aX = {a:.3f} | aY = {other:.3f}", ["aX", "aY"]),
        ("[{when:%H:%M:%S.%f}] \x1b[32mAcc: {a:.3f}, {other:.3f}\x1b[0m", ["Acc 1", "Acc 2"]),
        ("{ms} X:{a:.3f} Y:{other:.3f}", ["X", "Y"]),
        ("a1:{a:.3f}g\ta2:{other:.3f}g", ["a1", "a2"]),
        ("AA:BB:12,{a:.3f},{other:.3f}", ["column 2", "column 3"]),
        ("{when:%b %d %Y %H:%M},{a:.3f},{other:.3f}", ["column 2", "column 3"]),
    ],
)
def test_each_number_of_a_serial_log_is_read_under_its_label(tmp_path, row, names):
    facts = describe(put(tmp_path, table("", row, None, SIGNAL)))
    assert (facts["samples"], facts["channels"]) == (600, names)
    assert facts["columns"][1]["max"] == round(1 - SIGNAL.min() / 2, 3)


def test_a_garbled_label_is_no_sensor_and_sensors_with_no_label_are_refused(tmp_path):
    text = table("time,sensor,a\n", "{t:.2f},low,{a:.6f}\n{t:.2f},top,{other:.6f}", None, SIGNAL)
    facts = describe(put(tmp_path, text.replace("1.00,low", "1.00,l?w")))
    assert facts["channels"] == ["low a", "top a"]
    assert "stray label, left out: 1" in " ".join(facts["warnings"])
    with pytest.raises(InputError, match="look like those of 2 sensors"):
        describe(put(tmp_path, table("time,a\n", "{t},{a}\n{t},{other}", None, SIGNAL)))


@pytest.mark.parametrize("later", ["# Sample rate: 200 Hz", "Units: mg"])
def test_a_later_segment_with_other_settings_is_refused(tmp_path, later):
    rows = wrapped(SIGNAL, "%.5f", 1)
    first = f"# Sample rate: 100 Hz\nUnits: g\n{rows}"
    assert describe(put(tmp_path, first + first))["samples"] == 1200
    with pytest.raises(InputError, match=r"log\.txt:603: found a later segment"):
        describe(put(tmp_path, f"{first}{later}\n{rows}"))


def test_stationxml_may_be_named_with_its_miniseed(tmp_path):
    path = WRITERS["miniseed"](tmp_path, SIGNAL)
    assert Signals([path, tmp_path / "stations.xml"]).units == ["m/s2"]

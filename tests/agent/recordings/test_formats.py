"""Each format is written by its own library, or as its programs write it."""

import gzip
import os
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import orjson
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from pymseed import DataEncoding, MS3TraceList
from scipy.io import savemat

from agent.errors import InputError
from agent.recordings.inspection import describe
from agent.recordings.recording import Recording
from tests.support.recordings import make_site

RATE, G = 128, 9.80665
VALUES = np.random.default_rng(0).normal(size=(300, 2)).round(3)


def read(path, *columns, rate=RATE):
    channels = [{"name": f"c{n}", "dof": 1, "column": column} for n, column in enumerate(columns)]
    recording = Recording(make_site(sample_rate=rate, channels=channels), [path])
    return np.concatenate(list(recording.blocks(5000)))


def write_npy(path):
    np.save(path, np.rec.fromarrays([np.arange(300) / RATE, *VALUES.T], names="time,a,b"))


def write_npz(path):
    np.savez(path, a=VALUES[:, 0], b=VALUES[:, 1], fs=RATE)


def write_mat(path):
    savemat(path, {"a": VALUES[:, :1], "b": VALUES[:, 1], "setup": {"dt": 1 / RATE}, "note": "x"})


def write_gz(path):
    rows = "".join(f"{n / RATE},{a},{b}\n" for n, (a, b) in enumerate(VALUES))
    path.write_bytes(gzip.compress(f"time,a,b\n{rows}".encode()))


def write_tdms(path):
    keys = {"wf_increment": 1 / RATE, "unit_string": "g"}
    with TdmsWriter(path) as writer:
        for part in np.split(VALUES / G, 3):
            writer.write_segment(
                [ChannelObject("run", name, part[:, n].copy(), keys) for n, name in enumerate("ab")]
            )


def write_uff(path):
    for n, name in enumerate("ab"):
        history = pyuff.prepare_58(
            binary=n, id1=name, func_type=1, rsp_node=n + 1, rsp_dir=1, ref_node=1, ref_dir=1,
            abscissa_spacing=1, abscissa_spec_data_type=17, ordinate_spec_data_type=12,
            orddenom_spec_data_type=0, ordinate_axis_units_lab="g", data=VALUES[:, n] / G,
            x=np.arange(300) / RATE,
        )  # fmt: skip
        pyuff.UFF(str(path)).write_sets(history, "add")


def write_xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test", 1])
    sheet = book.create_sheet("samples")
    for row in (["A title"], [], ["when", "a (mg)", "b", "remark"]):
        sheet.append(row)
    for n, (a, b) in enumerate(VALUES):
        sheet.append([datetime(2024, 3, 5) + timedelta(seconds=n / RATE), 1e3 * a / G, b])
    book.save(path)


def write_lvm(path):
    segment = (
        "\t\nChannels\t2\t\t\nSamples\t150\t150\t\nY_Unit_Label\tm/s^2\tm/s^2\t\n"
        "Delta_X\t0,007812\t0,007812\t\n***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment\n"
    )
    rows = [f"\t{a}\t{b}".replace(".", ",") for a, b in VALUES]
    rows[0] += "\tfirst run"
    parts = (segment + "\n".join(part) + "\n" for part in (rows[:150], rows[150:]))
    path.write_text("LabVIEW Measurement\t\n***End_of_Header***\t\n" + "".join(parts))


def write_dat(path):
    head = (
        '"TOA5","L","CR6"\n"TIMESTAMP","RECORD","a","b"\n"TS","RN","m/s^2",""\n"","","Smp","Smp"\n'
    )
    rows = (
        f'"2024-03-05 10:00:{n / RATE:010.7f}",{n},{a},{b}\n' for n, (a, b) in enumerate(VALUES)
    )
    path.write_text(head + "".join(rows))


WRITERS = [write_npy, write_npz, write_mat, write_gz, write_tdms, write_uff, write_xlsx, write_lvm,
           write_dat]  # fmt: skip


def written(folder, write):
    path = folder / write.__name__.replace("_", ".")
    write(path)
    return path


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_gives_the_same_samples_and_rate(tmp_path, write):
    path = written(tmp_path, write)
    np.testing.assert_allclose(read(path, "b", "a"), VALUES[:, ::-1], atol=1e-9)
    facts = describe(path)
    assert (facts["samples"], facts["sample_rate"], len(facts["channels"])) == (300, RATE, 2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("write", WRITERS)
def test_a_damaged_file_is_refused_or_read_as_far_as_it_goes(tmp_path, write):
    path = written(tmp_path, write)
    whole = path.read_bytes()
    for size in (7, 90, len(whole) // 3):
        path.write_bytes(whole[:size])
        try:
            samples = describe(path)["samples"]
        except InputError as error:
            samples, message = 0, str(error)
            assert path.name in message
        assert samples < 300


def test_a_matrix_has_time_along_its_longer_side(tmp_path):
    np.save(tmp_path / "wide.npy", VALUES.T.astype(np.float32))
    np.testing.assert_allclose(read(tmp_path / "wide.npy", 1, 2), VALUES, rtol=1e-6)


@pytest.mark.parametrize("array", [np.ones((3, 3, 3)), np.ones(9, complex), np.array([{}])])
def test_an_array_that_is_no_table_is_refused(tmp_path, array):
    np.save(tmp_path / "odd.npy", array)
    with pytest.raises(InputError, match=r"odd\.npy"):
        describe(tmp_path / "odd.npy")


def test_miniseed_channels_keep_their_own_starts_gaps_and_rates(tmp_path):
    times = np.arange(1000) / 100
    wave = np.sin(2 * np.pi * times)
    traces = MS3TraceList()
    for code, rows in [("E", slice(0, 400)), ("E", slice(500, 1000)), ("N", slice(20, 1000)),
                       ("Z", slice(0, 1000, 2))]:  # fmt: skip
        traces.add_data(
            f"FDSN:XX_ROOF__H_N_{code}", wave[rows].copy(), "d", 100 / (rows.step or 1),
            starttime_seconds=1.7e9 + times[rows][0],
        )  # fmt: skip
    traces.to_file(tmp_path / "day.123", encoding=DataEncoding.FLOAT64, format_version=2)
    values = read(tmp_path / "day.123", "HNE", "HNN", "HNZ", rate=100)
    assert np.flatnonzero(np.isnan(values[:, 0])).tolist() == list(range(400, 500))
    assert np.flatnonzero(np.isnan(values[:, 1])).tolist() == list(range(20))
    assert np.isnan(values[:, 2]).sum() < 40
    assert np.nanmax(abs(values - wave[:, None])) < 0.003


@pytest.mark.parametrize("sizes", ["NPTS=    4, DT=   .0100 SEC,", "    4   0.0100   NPTS, DT"])
def test_a_peer_record_is_in_g_whatever_its_header_and_spacing(tmp_path, sizes):
    head = f"PEER\nA place, 1940\nACCELERATION TIME SERIES IN UNITS OF G\n{sizes}\n"
    (tmp_path / "quake.txt").write_text(head + "  .1000E-01-.2000E+00  .3E+00\n  .5\n")
    values = read(tmp_path / "quake.txt", 1, rate=100)
    np.testing.assert_allclose(values[:, 0], G * np.array([0.01, -0.2, 0.3, 0.5]))


def test_a_missing_library_is_named_with_its_install_line(tmp_path, monkeypatch):
    path = written(tmp_path, write_tdms)
    monkeypatch.setitem(sys.modules, "nptdms", None)
    monkeypatch.delitem(sys.modules, "agent.recordings.formats.tdms", raising=False)
    with pytest.raises(InputError, match=r"nptdms.*pip install 'structwatch\[formats\]'"):
        describe(path)


@pytest.mark.parametrize(
    ("name", "samples", "rate", "channels", "warning"),
    [
        ("steel-frame/wn_02.dat", 40960, None, 8, "does not tell its rate"),
        ("shake-table/flexible_3rd.csv", 2709, 120, 9, ""),
        ("timber-building/ambient.npy", 120000, None, 6, "does not tell its rate"),
        ("ground-motions/IELC180.AT2", 4000, 100, 1, ""),
        ("ground-motions/RSN6_IMPVALL.I_I-ELC180-hor1.AT2", 5372, 100, 1, ""),
        ("ground-motions/RSN753_LOMAP_CLS000-hor1.AT2", 7997, 200, 1, ""),
        ("ground-motions/elcentro_chopra.csv", 1560, 50, 1, ""),
        ("loggers/phyphox_a.csv", 4449, 83.57, 3, "from 10 to 12.5 ms"),
        ("loggers/smartphone_cessipy.csv", 25291, 425, 3, ""),
        ("loggers/gcdc_x2_DATA-001.CSV", 1375, 64, 3, "Gaps"),
        ("loggers/raspberryshake.ms", 11001, 100, 4, ""),
        ("loggers/labview_multi_ch.lvm", 16384, 1024, 3, ""),
        ("loggers/cantilever.lvm", 31521, 1600, 3, "says 51200 Hz|says 1050000 samples"),
        ("loggers/turbine_tower.tdms", 18000, 30, 8, ""),
        ("loggers/rail_bridge_strain.txt", 32768, 1024, 3, ""),
        ("loggers/toa5_TestLogger_Hourly_1.dat", 3, 1 / 3600, 5, ""),
    ],
)
def test_measured_files_give_their_known_facts(data_dir, name, samples, rate, channels, warning):
    facts = describe(data_dir / name)
    assert (facts["samples"], len(facts["channels"])) == (samples, channels)
    assert facts["sample_rate"] == (rate and pytest.approx(rate, rel=1e-3))
    expected = warning.split("|") if warning else []
    assert all(part in text for part, text in zip(expected, facts["warnings"], strict=True))


def test_the_rail_bridge_has_its_known_ranges(data_dir):
    columns = describe(data_dir / "loggers/rail_bridge_strain.txt")["columns"]
    assert [round(1e6 * (c["max"] - c["min"])) for c in columns] == [195, 159, 139]


def test_inspect_prints_strict_json_and_survives_an_ascii_locale(tmp_path):
    (tmp_path / "log.csv").write_text("time,Büro (m/s²)\n0,1e308\n0.5,1\n1,1e308\n", "utf-8")
    command = [sys.executable, "-m", "agent", "inspect", tmp_path / "log.csv"]
    keys = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}, "timeout": 300}
    facts = orjson.loads(subprocess.check_output([*command, "--json"], **keys))
    assert (facts["samples"], facts["sample_rate"], facts["channels"]) == (3, 2, ["Büro (m/s²)"])
    assert b"B?ro" in subprocess.check_output(command, **keys)

"""One signal, written in every format and layout that is read.

Each writer takes a path and accelerations in m/s² at `RATE`, and may return another path. A format
is written by its own library where there is one, and otherwise as its published layout has it.
"""

import gzip
import io
import struct
import tarfile
import warnings
import wave
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyuff
from nptdms import ChannelObject, TdmsWriter
from pyarrow import parquet
from pymseed import DataEncoding, MS3TraceList
from scipy.io import savemat

RATE, G = 100, 9.80665
START = datetime(2024, 3, 5, 10, tzinfo=UTC)
COUNTS = 400_000  # for each m/s²


def motion(seed=0, samples=600):
    random, times = np.random.default_rng(seed), np.arange(samples) / RATE
    tones = np.sin(2 * np.pi * np.outer(times, random.uniform(1, 5, 3)) + random.uniform(0, 6, 3))
    return tones @ [0.5, 0.3, 0.2] + random.normal(0, 0.01, samples)


@dataclass(frozen=True)
class Writer:
    write: object
    suffix: str
    channel: dict  # the keys by which a channel reads the signal
    counted: bool  # whether the file states its length, so that a cut must be noticed
    stamped: bool  # whether each line has its own time, so that disorder must be noticed
    rate: float | None

    def __call__(self, folder, values):
        path = folder / f"record{self.suffix}"
        content = self.write(path, values)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path


WRITERS = {}


def writer(suffix, counted=False, stamped=False, rate=RATE, **channel):
    def register(write, name=None):
        WRITERS[name or write.__name__] = Writer(write, suffix, channel, counted, stamped, rate)
        return write

    return register


def wrapped(values, style, across):
    rows = (values[at : at + across] for at in range(0, len(values), across))
    return "".join("".join(style % value for value in row) + "\n" for row in rows)


def table(head, row, _, values):
    def cells(n, a):
        when, tick = (START + timedelta(milliseconds=ms) for ms in (10 * n, n // 4.7 * 47))
        return {
            "n": n, "a": a, "g": a / G, "other": 1 - a / 2, "t": n / RATE, "ms": 10 * n,
            "day": 45356.4 + n / RATE / 86400, "when": when, "tick": tick, "batch": 40 * (n // 4),
            "burst": 0.08 * (n // 8) + 0.0004 * (n % 8),
        }  # fmt: skip

    return head + "".join(row.format(**cells(n, a)) + "\n" for n, a in enumerate(values))


for name, head, row, keys in [
    ("csv", "time,a\n", "{t:.2f},{a:.6f}", {"stamped": True}),
    ("spaces", "", "{t:10.3f}\t{a:14.6e} ", {"stamped": True}),
    ("dates", "when;a (g)\n", "{when:%Y-%m-%d %H:%M:%S.%f};{g:.7f}", {"stamped": True}),
    ("day_numbers", "Timestamp,a\n", "{day:.10f},{a:.6f}", {"stamped": True}),
    ("units_in_cells", "t,a\n", "{ms} ms,{g:.7f} g", {"stamped": True}),
    ("unit_column", "", "{t:.2f} {g:.7f} g", {"stamped": True}),
    ("interval", "Sampling interval: 10 ms\nUnits: g\nNumber of samples: 600\n", "{g:.7f}",
     {"counted": True}),
    ("sizes", "a quake\n600 0.01\n", "{a:.6f}", {"counted": True}),
    ("batches", "time_ms,a\n", "{batch},{a:.6f}", {}),
    ("bursts", "time,a\n", "{burst:.4f},{a:.6f}", {}),
    ("seconds", "time,a\n", "{when:%H:%M:%S},{a:.6f}", {}),
    ("long_form", "time,node,a\n", "{t:.2f},7,{a:.6f}\n{t:.2f},12,{other:.6f}",
     {"stamped": True, "column": "node 7 a"}),
    ("long_words", "time,sensor,value,unit\n",
     "{t:.2f},low,{other:.6f},m/s2\n{t:.2f},top,{g:.7f},g",
     {"stamped": True, "column": "top"}),
    ("monitor", "10:00:00.000 -> Ready\n", "{tick:%H:%M:%S.%f} -> {a:.6f}\t{other:.6f}",
     {"column": 2}),
    ("plotter", "", "B:{other:.6f},A:{a:.6f}", {"column": "A", "rate": None}),
    ("sketch", "Found the chip\n", "Acc X: {g:.7f}, Y: 0.1, Z: 1.0 g\nTemp = 21.5\n",
     {"column": "Acc X", "rate": None}),
]:  # fmt: skip
    writer(".txt", **keys)(partial(table, head, row), name)


@writer(".csv")
def decimal_commas(path, values):
    return table("Zeit;a\n", "{t:.2f};{a:.6f}", path, values).replace(".", ",")


@writer(".csv.gz", counted=True)
def gzipped(path, values):
    return gzip.compress(table("time,a\n", "{t:.2f},{a:.6f}", path, values).encode())


@writer(".dat", rate=None)
def fortran(_, values):
    return wrapped(values, "%12.5E", 7).replace("E", "D")


@writer(".dat")
def wrapped_pairs(_, values):
    return wrapped(np.column_stack([np.arange(len(values)) / RATE, values]).ravel(), "%11.6f", 6)


@writer(".csv")
def packets(_, values):
    rows = np.column_stack([np.arange(len(values) // 10) / 10, values.reshape(-1, 10)])
    names = ",".join(f"s{n}" for n in range(10))
    return f"time,{names}\n" + wrapped(rows.ravel(), "%.6f,", 11)


@writer(".lvm", counted=True)
def lvm(_, values):
    text = "LabVIEW Measurement\t\nMulti_Headings\tYes\n***End_of_Header***\t\n"
    for n, part in enumerate(np.split(values, 3)):
        text += (
            f"\t\nChannels\t1\t\nSamples\t{len(part)}\t\nDate\t2024/03/05\t\n"
            f"Time\t10:00:0{2 * n}.0\t\nY_Unit_Label\tg\t\nDelta_X\t0.01\t\n"
            "***End_of_Header***\t\t\nX_Value\ta\tComment\n"
        ) + table("", "{t:.6f}\t{g:.7f}", None, part)
    return text


@writer(".dat", stamped=True)
def toa5(path, values):
    head = '"TOA5","L"\n"TIMESTAMP","RECORD","a"\n"TS","RN","g"\n"","","Smp"\n'
    return table(head, '"{when:%Y-%m-%d %H:%M:%S.%f}",{n},{g:.7f}', path, values)


@writer(".AT2", counted=True)
def peer(_, values):
    head = (
        f"PEER\nA place\nACCELERATION TIME SERIES IN UNITS OF G\nNPTS= {len(values)}, DT= .01 SEC\n"
    )
    return head + wrapped(values / G, "%15.7E", 5)


def csmip_header(first, channel=1):
    return (
        f"{first}\n12345-A0001-24065.01   Start time:  3/05/24, 10:00:00.0 UTC (GPS)\n"
        f"Chan {channel:2}: 90 Deg\n" + wrapped([1, 100, -999, 12345] * 25, "%5d", 16)
    ) + wrapped([0.005, -999.0] * 25, "%10.5f", 8)


@writer(".V1", counted=True)
def csmip_v1(_, values, channel=1):
    data = f"{len(values):6} Accelerogram points at 100 pts/sec in units of g .  Format: (8f9.6)\n"
    head = csmip_header("Uncorrected Accelerogram Data", channel)
    return head + data + wrapped(values / G, "%9.6f", 8) + "/& End of Data for Channel\n"


@writer(".V2", counted=True)
def csmip_v2(_, values, channel=1):
    text = csmip_header("Corrected accelerogram\nUncorrected Accelerogram Data", channel)
    for kind, unit, factor in [
        ("accel", "cm/sec2", 100),
        ("veloc", "cm/sec", 7),
        ("displ", "cm", 1),
    ]:
        text += f"{len(values):6} points of {kind} data equally spaced at  .010 sec, in {unit}. "
        text += "(8f10.5)\n" + wrapped(factor * values, "%10.5f", 8)
    return text + "/& End of data for channel\n"


@writer(".RAW", counted=True)
def csmip_film(_, values):
    head = csmip_header(
        f"UNCORRECTED ACCELEROGRAM DATA\nNO. OF POINTS = {len(values)}\n"
        "UNITS OF UNCOR ACCEL ARE SEC AND G/10."
    )
    pairs = np.column_stack([np.arange(len(values)) / RATE, 10 * values / G])
    return head + wrapped(pairs.ravel(), "%7.4f", 10)


def cosmos(_, values, raw):
    wholes, reals = np.full((2, 100), -999.0)
    wholes[39:45], reals[[29, 61]] = [2024, 65, 3, 5, 10, 0], [0, 1000 / RATE]
    reals[[21, 41, 46]] = 0.5, 1.25, 2
    unit, style, across = ("counts (50)", "10I8", 10) if raw else ("cm/sec2(04)", "8F10.5", 8)
    data = (np.rint(values / G * 5e6), "%8d") if raw else (100 * values, "%10.5f")
    return (
        "Some acceleration (Format v01.20 with 13 text lines)\nSta Chan  4: 90 Deg\n" + "-\n" * 11
        + " 100 Integer-header values follow on  10 lines, Format= (10I8)\n"
        + wrapped(wholes, "%8d", 10)
        + " 100 Real-header values follow on  17 lines, Format= (6F13.6)\n"
        + wrapped(reals, "%13.6f", 6)
        + '   1 Comment line(s) follow, each starting with a "|":\n| 12 made up\n'
        + f"{len(values):8} acceleration pts, approx 6 secs, units={unit},Format=({style})\n"
        + wrapped(*data, across) + "End-of-data for Chan 4\n"
    )  # fmt: skip


writer(".V0c", counted=True)(partial(cosmos, raw=True), "cosmos_counts")
writer(".V2c", counted=True)(partial(cosmos, raw=False), "cosmos")


@writer(".smc", counted=True)
def smc(_, values):
    wholes, reals = np.full(48, -32768), np.full(50, 1.7e38)
    wholes[1:7], wholes[15:17], reals[1] = [2024, 65, 10, 0, 0, 0], [1, len(values)], RATE
    head = "2 CORRECTED ACCELEROGRAM\n*\n0001\n*\n*\nstation = A roof  component= 90\n" + "*\n" * 5
    numbers = wrapped(wholes, "%10d", 8) + wrapped(reals, "%15.7E", 5)
    return head + numbers + "| 1 remark\n" + wrapped(100 * values, "%10.5f", 8)


@writer(".NS", counted=True)
def knet(_, values, direction="N-S"):
    keys = {
        "Origin Time": "2024/03/05 18:59:00", "Lat.": 1, "Long.": 2, "Depth. (km)": 3, "Mag.": 4,
        "Station Code": "ABC001", "Station Lat.": 1, "Station Long.": 2, "Station Height(m)": 3,
        "Record Time": "2024/03/05 19:00:15", "Sampling Freq(Hz)": "100Hz",
        "Duration Time(s)": len(values) // RATE, "Dir.": direction,
        "Scale Factor": "2000(gal)/8000000", "Max. Acc. (gal)": 1,
        "Last Correction": "2024/03/05 19:00:00", "Memo.": "",
    }  # fmt: skip
    head = "".join(f"{key:18}{value}\n" for key, value in keys.items())
    return head + wrapped(np.rint(COUNTS * values), "%8d ", 8)


@writer(".ASC", counted=True)
def esm(_, values):
    head = (
        "EVENT_NAME: NONE\nSTATION_CODE: ABC\nSAMPLING_INTERVAL_S: 0.010000\n"
        f"NDATA: {len(values)}\nSTREAM: HNN\nUNITS: cm/s^2\nDATA_TYPE: ACCELERATION\nUSER5: \n"
    )
    return head + wrapped(100 * values, "%.6f", 1)


def sac(path, values, **style):
    with warnings.catch_warnings(action="ignore"):
        from obspy.io.sac import SACTrace
    trace = SACTrace(delta=1 / RATE, idep="iacc", kstnm="ABC", data=np.float32(1e9 * values))
    trace.write(str(path), **style)


writer(".1", counted=True)(partial(sac, byteorder="little"), "sac")
writer(".2", counted=True)(partial(sac, byteorder="big"), "sac_big_endian")
writer(".3", counted=True)(partial(sac, ascii=True), "sac_text")


@writer(".evt", counted=True, column=1)
def evt(_, values):
    """A K2's header of 2040 bytes, then a frame of 24-bit samples for each tenth of a second."""

    def tag(kind, length, data):
        return struct.pack(">cBBBLHHHH", b"K", 1, 1, 20, kind, length, data, 1, 0)

    header = bytearray(2040)
    struct.pack_into(">3sBHH", header, 0, b"KMI", 20, 130, 2040)
    struct.pack_into(">BBB", header, 8, 24, 3, 0)
    struct.pack_into(">L", header, 0x22C + 8, len(values) // 10)  # frames
    struct.pack_into(">H", header, 0x22C + 34, 3)  # channels
    for channel in range(3):
        struct.pack_into(">ff", header, 0x2C8 + 76 * channel + 32, 2.5, 1.25)
    counts = np.repeat(np.rint(values / G * 1.25 / 2.5 * 2**23), 3).astype(">i4")
    samples = counts.view(np.uint8).reshape(-1, 30, 4)[:, :, 1:]
    frame = struct.pack(">BBHHLHHBBHB13s", 3, 20, 1, 122, 0, 7, RATE, 128, 0, 0, 0, b"")
    frames = (tag(2, 32, 90) + frame + part.tobytes() for part in samples)
    return tag(1, 2040, 0) + header + b"".join(frames)


def miniseed_bytes(counts, start=1.71e9, rate=RATE, code="H_N_E", version=2):
    traces, whole = MS3TraceList(), counts.dtype.kind == "i"
    counts = counts.astype(np.int32 if whole else np.float32)
    traces.add_data(f"FDSN:XX_ROOF__{code}", counts, "i" if whole else "f", rate,
                    starttime_seconds=start)  # fmt: skip
    encoding = DataEncoding.STEIM2 if whole else DataEncoding.FLOAT32
    return b"".join(
        traces.generate(max_record_length=256, encoding=encoding, format_version=version)
    )


STATION_XML = f"""<?xml version="1.0"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1">
<Network code="XX"><Station code="ROOF">{
    "".join(
        f'<Channel code="HNE" locationCode="" {dates}><Response><InstrumentSensitivity>'
        f"<Value>{value}</Value><InputUnits><Name>M/S**2</Name></InputUnits>"
        "</InstrumentSensitivity></Response></Channel>"
        for dates, value in [
            ('endDate="2020-01-01T00:00:00Z"', 7),
            ('startDate="2020-01-01"', COUNTS),
        ]
    )
}</Station></Network></FDSNStationXML>"""


def miniseed(path, values, version):
    path.with_name("stations.xml").write_text(STATION_XML)
    return miniseed_bytes(np.rint(COUNTS * values).astype(int), version=version)


writer(".mseed")(partial(miniseed, version=2), "miniseed")
writer(".065")(partial(miniseed, version=3), "miniseed_3")


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@writer(".zip", counted=True, column="chan 2")
def agency_zip(path, values):
    inner = {f"CHAN00{n}.V2": csmip_v2(path, values * (n - 1), n) for n in (2, 3)}
    inner |= {"CHAN002.V1": csmip_v1(path, 2 * values, 2), "CHAN002.V3": "Response and Fourier"}
    return zipped({"station/12345.zip": zipped(inner), "README.txt": "Made up."})


@writer(".tar.gz", counted=True, column="ABC001 EW2")
def agency_tar(path, values):
    with tarfile.open(path, "w:gz") as tar:
        for direction, factor in [("2", 3), ("5", 1)]:
            text = knet(path, factor * values, direction).encode()
            (item := tarfile.TarInfo(f"ABC001.{direction}")).size = len(text)
            tar.addfile(item, io.BytesIO(text))


@writer(".wav", counted=True, column=2, scale=2)
def wav(path, values):
    counts = np.rint(np.column_stack([-values, values]) * 2**22).astype("<i4")
    with wave.open(str(path), "wb") as sound:
        sound.setparams((2, 3, RATE, 0, "NONE", ""))
        sound.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


@writer(".h5", counted=True, column="run/roof")
def hdf5(path, values):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/roof", data=values / G, compression="gzip").attrs["units"] = "g"
        file["run"].attrs["sample_rate"] = RATE
        file.create_dataset("run/air", data=20 + values[::10]).attrs["dt"] = 0.1


@writer(".h5", counted=True, column="log/a (g)")
def pandas_frame(path, values):
    with h5py.File(path, "w") as file:
        file["log/axis0"] = file["log/block0_items"] = [b"b", b"a (g)"]
        file["log/axis1"] = 171 * 10**16 + 10**7 * np.arange(len(values))
        file["log/block0_values"] = np.column_stack([-values, values / G])
        file["log/axis1"].attrs["kind"] = "datetime64[ns]"
        file["log"].attrs.update(pandas_type="frame", nblocks=1)


@writer(".mat", counted=True, column="acc_1")
def mat_7_3(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["acc"], file["Fs"] = np.vstack([values / G, values]), [[float(RATE)]]
        file.create_dataset("unit", data=np.uint16([[ord("g")]])).attrs["MATLAB_class"] = b"char"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@writer(".mat", column="acc")
def mat(path, values):
    savemat(path, {"fs_gauge": 2 * RATE, "fs_acc": RATE, "acc": values, "gauge": values.repeat(2)})


@writer(".npz", counted=True)
def npz(path, values):
    np.savez(path, a=values, dt=1 / RATE)


@writer(".npy", counted=True, rate=None)
def npy(path, values):
    np.save(path, values)


@writer(".parquet", counted=True, column="top a (g)")
def parquet_long_form(path, values):
    times = [START + timedelta(seconds=n / RATE) for n in range(len(values))]
    columns = {"stamp": 2 * times, "device": ["low"] * len(times) + ["top"] * len(times)}
    columns["a (g)"] = np.append(-values, values) / G
    parquet.write_table(pa.table(columns), path, row_group_size=250)


@writer(".tdms")
def tdms(path, values):
    keys = {"wf_increment": 1 / RATE, "unit_string": "g"}
    with TdmsWriter(path) as file:
        for part in np.split(values / G, 3):
            file.write_segment([ChannelObject("run", "a", part, keys)])


def uff(path, values, binary, even=1):
    path.write_text(
        "    -1\n   164\n         7inch (pound f)               2\n"
        f"{1 / 0.0254:25.17E}{0.2248:25.17E}{1.8:25.17E}\n{459.67:25.17E}\n    -1\n"
    )
    history = pyuff.prepare_58(
        binary=binary, id1="a", func_type=1, rsp_node=1, rsp_dir=1, ref_node=1, ref_dir=1,
        abscissa_spacing=even, abscissa_spec_data_type=17, ordinate_spec_data_type=12,
        orddenom_spec_data_type=0, abscissa_axis_units_lab="ms", data=values / 0.0254,
        x=np.arange(len(values)) * 1000 / RATE,
    )  # fmt: skip
    pyuff.UFF(str(path)).write_sets(history, "add")


writer(".uff", counted=True)(partial(uff, binary=0), "uff")
writer(".uff", counted=True)(partial(uff, binary=1), "uff_binary")
writer(".uff", counted=True)(partial(uff, binary=0, even=0), "uff_with_times")


@writer(".xlsx", counted=True)
def xlsx(path, values):
    book = openpyxl.Workbook()
    for row in [("time", "a"), *((n / RATE, a) for n, a in enumerate(values))]:
        book.active.append(row)
    book.save(path)

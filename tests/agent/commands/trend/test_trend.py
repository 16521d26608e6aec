"""`trend` on tables as other programs and the database write them."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from agent.commands.bridge.influx import InfluxWriter
from agent.commands.bridge.settings import Influx
from agent.commands.trend.table import read_observations
from agent.errors import InputError
from tests.support.chain import command
from tests.support.servers import influx  # noqa: F401

START, HOUR, DAY = 1_704_067_200, 3600, 86_400  # 1 January 2024
FALLS_AT = 70


def frequencies(rows):
    """They follow the temperature, and the second falls by 6 % for good."""
    random = np.random.default_rng(0)
    temperatures = 12 + 4 * np.sin(0.8 * np.arange(rows))
    values = np.outer(1 - 0.0015 * temperatures, [2, 5, 9]) * random.normal(1, 0.002, (rows, 3))
    values[FALLS_AT:, 1] *= 0.94
    return values, temperatures


def table(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    return path


def test_a_fall_is_confirmed_through_gaps_and_missing_cells_from_the_past_alone(tmp_path):
    values, temperatures = frequencies(90)
    values[::7, 0] = values[20] = temperatures[::11] = np.nan
    times = START + 6 * HOUR * np.arange(90) + 20 * DAY * (np.arange(90) > 40)
    rows = [",".join(map(str, row)) for row in np.column_stack([times, values, temperatures])]

    def followed(count, *more):
        text = "\n".join(["time,f1,f2,f3,air", *rows[:count], ""]).replace("nan", "")
        return json.loads(
            command("trend", table(tmp_path, text), "--temperature", "air", "--json", *more)
        )

    facts = followed(90, "--report", tmp_path / "page.html")
    suspect, change = facts["alarms"]
    assert (suspect["kind"], change["kind"], facts["verdict"]) == ("suspect", "change", "changed")
    assert FALLS_AT == suspect["row"] == change["since"] < change["row"] < FALLS_AT + 10
    assert '"name":"expected"' in (tmp_path / "page.html").read_text()
    early = followed(FALLS_AT + 2)
    assert (early["alarms"], early["verdict"]) == ([suspect], "cannot tell")
    assert followed(10)["verdict"] == "cannot tell"


@pytest.mark.parametrize(
    ("head", "cell"),
    [
        ("when", "{0:%Y-%m-%dT%H:%M:%S}Z"),
        ("date", "{0:%d/%m/%Y}"),
        ("date", "{0:%m/%d/%Y %H:%M}"),
        ("date,time", "{0:%d.%m.%Y,%H:%M}"),
        ("timestamp", "{1}000"),
        ("day", "{2}"),
        ("time (days)", "{2}"),
    ],
)
def test_times_are_read_in_their_usual_forms(tmp_path, head, cell):
    days = [31, 60, 121, 122, 123, 135, 400]
    cells = (
        cell.format(datetime.fromtimestamp(START + d * DAY, UTC), START + d * DAY, d) for d in days
    )
    text = f"{head},f1\n" + "".join(f"{each},2.0{n}\n" for n, each in enumerate(cells))
    found = read_observations(table(tmp_path, text), None, [])
    assert (np.diff(found.times) / DAY).tolist() == np.diff(days).tolist()
    assert (found.names, found.warnings) == (["f1"], [])


def test_only_frequencies_are_followed_and_rows_keep_their_numbers(tmp_path):
    text = "point;first;second;damping;Temp (°F)\n" + "0;2,1;5,2;0,01;50\n1;;0;0,01;-999\n"
    text += "".join(f"{row};2,{row % 2};5,{row % 3};0,02;32\n" for row in range(2, 9))
    found = read_observations(table(tmp_path, text), "temp", [])
    assert found.names == ["first", "second"]
    np.testing.assert_equal(found.frequencies[:3], [[2.1, 5.2], [np.nan, np.nan], [2.0, 5.2]])
    np.testing.assert_equal(found.temperatures[:3], [10, np.nan, 0])
    assert (found.rows.tolist(), found.times[1]) == (list(range(9)), HOUR)


def test_newest_first_with_a_row_for_each_mode_as_influx_writes_it(tmp_path):
    text = "name,time,damping,frequency,mode,site,source\n" + "".join(
        f"mode,{(START + hour * HOUR) * 10**9},0.02,{mode * size},{mode},a,{source}\n"
        for hour in (2, 1, 0)
        for mode in (1, 2)
        for size, source in ((3.0, "model"), (2.5, "measured"))
    )
    found = read_observations(table(tmp_path, text), None, [])
    assert np.nanmax(found.frequencies, axis=0).tolist() == [2.5, 5.0]
    assert (found.times[0], found.rows[0]) == (START, 8)


def test_bad_input_is_named(tmp_path):
    path = table(tmp_path, "time,note,f1\n" + "".join(f"{60 * n},calm,0\n" for n in range(9)))
    for words, message in (
        ((), "no frequency above 0 in 'f1'"),
        (("--temperature", "air"), r"no column 'air' among 1 \(time\)"),
        (("--column", "note"), "no plain numbers in 'note'"),
        (("--report", path), "which is an input"),
    ):
        with pytest.raises(InputError, match=message):
            command("trend", path, *words)


def test_the_database_gives_a_table_of_its_old_and_new_hours(tmp_path, influx):  # noqa: F811
    influx.set_up_retention()
    settings = {"url": influx.url, "database": "structwatch"}
    now = int(datetime.now(UTC).timestamp()) // HOUR * HOUR - 200 * HOUR
    tags = "site=a,emulated=false"

    def point(series, field, seconds):
        return f"{series},{tags} {field} {seconds}000000000".encode()

    writer = InfluxWriter(Influx(**settings))
    writer.write([point("mode,mode=1,source=measured", "frequency=2.5", now)])
    influx.query('SELECT * INTO hourly."mode" FROM "mode" GROUP BY *')
    influx.query("DROP SHARD " + str(influx.query("SHOW SHARDS")[0]["id"]))
    assert not influx.query('SELECT * FROM "mode"')
    writer.write(
        [
            point("mode,mode=1,source=measured", "frequency=2.0", now + HOUR),
            point("mode,mode=1,source=measured", "frequency=2.2", now + HOUR + 60),
            point("mode,mode=1,source=model", "frequency=9.0", now + HOUR),
            point("mode,mode=3,source=measured", "frequency=7.0", now + HOUR),
            point("health,part=sensor,subject=low", "temperature=4.5", now + HOUR),
        ]
    )
    writer.close()
    (tmp_path / "bridge.yaml").write_text(
        yaml.safe_dump({"mqtt": {"host": "127.0.0.1"}, "influxdb": settings})
    )
    command("export", tmp_path / "bridge.yaml", "a", "modes", "--out", tmp_path / "modes.csv")
    found = read_observations(tmp_path / "modes.csv", "temperature", [])
    assert (found.names, found.times.tolist()) == (["f1", "f3"], [now, now + HOUR])
    np.testing.assert_equal(found.frequencies, [[2.5, np.nan], [2.1, 7.0]])
    np.testing.assert_equal(found.temperatures, [np.nan, 4.5])

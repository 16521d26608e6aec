"""What befalls a gateway over the years, with a real broker, database and web server."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from agent.errors import CommandError, InputError
from agent.service.lines import encode_line
from agent.service.service import resume_pipeline
from agent.site.schema import load_site
from tests.support.chain import (
    LOSS_AT,
    Replaying,
    Station,
    command,
    watched_site,
    weakening_record,
)
from tests.support.gateway import Gateway, cheap_site, site_file
from tests.support.inboxes import Webhook
from tests.support.servers import InfluxDb, Mosquitto, wait_until

YEAR = 365 * 86_400
FINDINGS = ("loss of stiffness", "the structure has changed")


class PowerCutError(Exception):
    pass


class Shaken(Gateway):
    """Quiet, but for a burst at 60 s."""

    def samples(self, times):
        return super().samples(times) * np.where((times > 60) & (times < 70), 100, 1)[:, None]


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("servers")
    with Mosquitto(folder) as broker, InfluxDb(folder) as influx:
        influx.set_up_retention()
        yield broker, influx


@pytest.fixture
def field(tmp_path, servers):
    broker, influx = servers
    with (
        Webhook() as hook,
        Station(tmp_path, broker, influx, {"targets": [{"url": hook.url}]}) as station,
    ):
        yield SimpleNamespace(mqtt=broker.address, influx=influx, station=station, hook=hook)


def tell(field, gateway, *words):
    """Run `structwatch tell` while the gateway runs, for as long as that takes."""
    file = field.station.file.with_name("operator.yaml")
    file.write_text(json.dumps({"mqtt": field.mqtt}))
    wait_until(lambda: gateway.courier._link.ready, "a link", lambda: field.station.step(gateway))
    field.station.step(gateway)
    with ThreadPoolExecutor(1) as pool:
        told = pool.submit(command, "tell", file, gateway.site.site, *words)

        def step():
            for _ in range(10):
                field.station.step(gateway)
            # The made-up clock must not run through the record while the command is on its way.
            if gateway.clock.now < began + 3:
                wait_until(
                    lambda: told.done() or gateway.courier.desk._last_accepted != last,
                    "it",
                    lambda: field.station.step(gateway),
                )
            if told.done():
                gateway.stop = True

        began, last = gateway.clock.now, gateway.courier.desk._last_accepted
        gateway.after_commit = step
        gateway.run()
        gateway.after_commit, gateway.stop = lambda: None, False
        field.station.deliver(gateway)
        return told.result()


def test_a_finding_outlasts_a_wrong_clock_a_power_cut_and_the_card(field, tmp_path):
    publish = {"mqtt": field.mqtt, "commands": True}
    site = watched_site(tmp_path / "state", site="weak", publish=publish)
    record, file = weakening_record(site, tmp_path, LOSS_AT + 300), site_file(site, tmp_path)

    def meddle():
        gateway.utc_offset = true_offset + YEAR * (20 < gateway.clock.now < 30)
        if gateway.points("alarm,", "kind=damage"):
            raise PowerCutError

    with Replaying(site, record, block=2) as gateway:
        true_offset, gateway.after_commit = gateway.utc_offset, meddle
        with pytest.raises(PowerCutError):
            gateway.run(LOSS_AT + 150)
        assert not any(map(field.hook.titled, FINDINGS))
        field.station.deliver(gateway)  # its last word
        (told,) = field.hook.titled("weak: loss of stiffness (storey 1")
        assert "Have the structure inspected" in told.body
        assert len(field.hook.titled("the clock stepped")) == 2
        before, now = gateway.pipeline.summary(), gateway.clock.now
        assert before.fatigue["base"].stopped_seconds < 10

    shutil.rmtree(site.state_dir)
    copies = command("export", field.station.file, "weak").splitlines()
    assert len(copies) >= 2
    command("export", field.station.file, "weak", "state", "--out", tmp_path / "copy")
    command("restore", file, tmp_path / "copy")
    with Replaying(load_site(file), record, now, block=2) as gateway:
        gateway.connect()
        after = resume_pipeline(site, None, gateway.store, "measured").summary()
        assert after.fatigue["base"].damage == before.fatigue["base"].damage > 0
        assert (after.damage, after.baseline) == (before.damage, before.baseline)

        states = []
        for action in ("acknowledge", "baseline"):
            answer = tell(field, gateway, action, "--why", 'seen, "fine"', "--by", "A. Engineer")
            assert "The damage alarms are" in answer
            states.append([d.acknowledged for d in gateway.pipeline.summary().damage.values()])
        assert states == [[True], []]
    rows = field.influx.query(
        "SELECT * FROM evidence.alarm WHERE kind = 'command' AND site = 'weak'"
    )
    assert [(row["subject"], row["who"], row["why"]) for row in rows] == [
        ("restore", None, None),
        ("acknowledge", "A. Engineer", 'seen, "fine"'),
        ("baseline", "A. Engineer", 'seen, "fine"'),
    ]


def test_the_copy_from_a_blank_card_does_not_hide_the_one_with_the_history(field, tmp_path):
    for card, seconds in (("old", 30), ("new", 5)):
        with Gateway(cheap_site(tmp_path / card, field.mqtt, site="swapped")) as gateway:
            gateway.utc_offset = time.time() - 10 * seconds
            gateway.run(seconds)
            field.station.deliver(gateway)
    assert field.hook.titled("swapped: fatigue has fallen back")
    fetch = ("export", field.station.file, "swapped")
    old = command(*fetch).split()[0]
    with pytest.raises(CommandError, match=f"shorter history than {old}"):
        command(*fetch, "state", "--out", tmp_path / "copy")
    assert "bytes" in command(*fetch, old, "--out", tmp_path / "copy")
    for name, error in (("x' OR '1", InputError), ("event-20200101T000000Z", CommandError)):
        with pytest.raises(error):
            command(*fetch, name, "--out", tmp_path / "other")


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=2)


@pytest.mark.parametrize("profile", ["usual", "metered", "waveform"])
def test_an_event_too_old_for_the_database_is_kept_and_exported_for_replay(
    field, tmp_path, profile
):
    publish = {"mqtt": field.mqtt} | ({} if profile == "usual" else {profile: True})
    site = cheap_site(tmp_path, site=profile, publish=publish)
    with Shaken(site, block=2) as gateway:
        gateway.utc_offset = time.time() - 100 * 86_400
        gateway.run(100)
        # Those that are too old would each be searched for and set aside, which takes long.
        lasting = gateway.points("event") + gateway.points("stress_range")
        lasting += gateway.points("waveform,", "streamed")[:5]
    with pytest.raises(Exception, match="beyond retention"):
        field.station.bridge._writer.write([line.encode() for line in lasting])
    (kept,) = (tmp_path / f"{profile}.events").iterdir()
    assert command("export", field.station.file, profile).split() == [kept.stem]
    command("export", field.station.file, profile, kept.stem, "--out", tmp_path / "quake.csv")
    assert columns(tmp_path / "quake.csv") == pytest.approx(columns(kept), rel=1e-8)
    for measurement in ("alarm", "event", "stress_range"):
        assert field.influx.query(f"SELECT * FROM evidence.{measurement} WHERE site = '{profile}'")
    assert not field.influx.query("SELECT streamed FROM evidence.waveform")
    if profile == "metered":
        command(
            "replay", site_file(site, tmp_path), tmp_path / "quake.csv", "--out", tmp_path / "r"
        )
        summary = json.loads((tmp_path / "r/summary.json").read_text())
        assert summary["samples"] == len(columns(kept))


def test_an_event_of_a_gateway_that_names_no_records_is_found_by_its_time(field, tmp_path):
    tags, now = {"site": "older", "emulated": "false"}, int(time.time()) * 10**9
    name = "event-20270115T080100Z"
    rows = [*range(-900, -800), *range(-150, 50), *range(200, 300)]  # between two other events
    lines = [
        encode_line("waveform", tags, {"channel_a 1": row / 2}, now + row * 10**8) for row in rows
    ]
    lines.append(encode_line("event", tags, {"duration": 5.0, "file": f"{name}.csv"}, now))
    field.station.bridge._writer.write([line.strip() for line in lines])
    command("export", field.station.file, "older", name, "--out", tmp_path / "quake.csv")
    assert (tmp_path / "quake.csv").read_text().splitlines()[1] == "time,a%201"
    expected = [(row / 10 + 15, row / 2) for row in range(-150, 50)]
    assert columns(tmp_path / "quake.csv") == pytest.approx(np.array(expected))


def test_a_waveform_is_sent_on_request_and_what_cannot_be_done_is_refused(field, tmp_path):
    publish = {"mqtt": field.mqtt, "commands": True}
    with Gateway(cheap_site(tmp_path, site="asked", publish=publish)) as gateway:
        gateway.utc_offset = time.time() - 3600
        gateway.connect()
        name = tell(field, gateway, "waveform", "--why", "a look", "--seconds", "1").split()[-1]
        with pytest.raises(CommandError, match="track"):
            tell(field, gateway, "acknowledge", "--why", "none")
    command("export", field.station.file, "asked", name.rstrip("."), "--out", tmp_path / "w.csv")
    assert columns(tmp_path / "w.csv")[:, 0] == pytest.approx(np.arange(10) / 10)


def test_an_alarm_is_told_while_the_database_is_down(tmp_path, servers):
    nowhere = SimpleNamespace(url=f"http://127.0.0.1:{servers[0].port}")  # answers, but not HTTP
    with (
        Webhook() as hook,
        Station(tmp_path, servers[0], nowhere, {"targets": [{"url": hook.url}]}) as station,
        Shaken(cheap_site(tmp_path, servers[0].address, site="cut"), block=2) as gateway,
    ):
        gateway.run(66)
        wait_until(lambda: hook.titled("cut: strong motion"), "it", lambda: station.step(gateway))
        assert gateway.store.outbox.totals.waiting == gateway.store.outbox.totals.committed


@pytest.mark.parametrize("second_name", ["twin", "neighbour"])
def test_two_gateways_with_one_name_both_say_so(field, tmp_path, second_name):
    with (
        Gateway(cheap_site(tmp_path / "a", field.mqtt, site="twin"), block=2) as one,
        Gateway(cheap_site(tmp_path / "b", field.mqtt, site=second_name), block=2) as other,
    ):
        for gateway in (one, other):
            gateway.utc_offset = time.time() - 600 + 0.5 * (gateway is one)
            gateway.connect().twin._clock = gateway.clock
        for _ in range(5):
            for gateway in (one, other):
                gateway.run(6)
                field.station.deliver(one, other)
        for gateway in (one, other):
            gateway.run(6)
            found = gateway.points("another gateway publishes under"), gateway.points("kind=twin")
            assert list(map(bool, found)) == [second_name == "twin"] * 2

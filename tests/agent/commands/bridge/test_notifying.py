"""Notifications through Apprise to real mail and web servers, on passed-in clocks."""

import json
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.commands.bridge.notifying import ledger
from agent.commands.bridge.notifying.targets import BURST
from agent.commands.bridge.notifying.watch import Watch
from agent.commands.bridge.points import read_point
from agent.commands.bridge.screening import screen
from agent.commands.bridge.settings import Notify
from agent.errors import CommandError, InputError
from agent.service.lines import encode_line
from tests.support.chain import command
from tests.support.clock import Clock
from tests.support.gateway import EPOCH
from tests.support.inboxes import Mailbox, Webhook
from tests.support.servers import free_port

TOPIC = "structwatch/tower/data"


def line(measurement, at=0.0, tags=None, **fields):
    tags = {"site": "tower", "emulated": "false"} | (tags or {})
    return encode_line(measurement, tags, fields, round((EPOCH + at) * 1e9)).strip()


def alarm(kind, at=0.0, subject="", message="It happened.", **fields):
    return line("alarm", at, {"kind": kind, "subject": subject}, message=message, **fields)


class Desk:
    """A watch that can be started anew on the same file."""

    def __init__(self, folder, hook):
        self.file, self.hook, self.clock = folder / "notifications.sqlite", hook, Clock()
        self.watch = None
        self.restart()

    def restart(self, **settings):
        if self.watch:
            self.watch.close()
        notify = Notify(**{"targets": [{"url": self.hook.url}]} | settings)
        self.watch = Watch(notify, self.file, self.clock, lambda: EPOCH + self.clock.now)

    def hear(self, *lines, topic=TOPIC):
        self.watch.read(topic, list(lines))
        self.watch.send_due()

    def wait(self, seconds, listening=True, problem=""):
        self.clock.now += seconds
        self.watch.look(listening, problem)
        self.watch.send_due()

    @property
    def titles(self):
        return [message.title for message in self.hook.messages]


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server


@pytest.fixture
def desk(tmp_path, hook):
    desk = Desk(tmp_path, hook)
    yield desk
    desk.watch.close()


TEXT = st.text(st.characters(exclude_categories=["Cc", "Cs"], exclude_characters="\\"), min_size=1)


@given(tag=TEXT, text=TEXT, number=st.integers(-(10**9), 10**9))
def test_a_point_is_read_back_as_it_was_written(tag, text, number):
    written = line("alarm", 1.5, {"subject": tag}, message=text, count=number, on=True)
    (screened,), _ = screen(written, "tower")
    point = read_point(screened)
    assert (point.tags["subject"], point.texts) == (tag, {"message": text})
    assert (point.numbers, point.utc) == ({"count": number, "on": 1}, EPOCH + 1.5)


def test_mail_and_webhook_say_what_where_how_much_and_what_to_do(desk):
    with Mailbox() as mail:
        desk.restart(targets=[{"url": mail.url}, {"url": desk.hook.url}])
        desk.clock.now = 3 * 3600
        desk.hear(alarm("damage", 0, "k2", "k2 lost 30.1 % <of> its stiffness.", loss=0.301))
    for (message,) in (mail.messages, desk.hook.messages):
        assert message.title == "tower: loss of stiffness (k2, 30 %)"
        for words in ("30.1 % <of>", "tower, k2", "2023-11-14 22:13:20", "3 hours before"):
            assert words in message.body
        assert "Have the structure inspected" in message.body


def test_a_member_is_told_by_its_plain_name_where_the_gateway_gives_one(desk):
    desk.hear(alarm("damage", 0, "k2", loss=0.3, place="storey 2"))
    ((title, body, _),) = desk.hook.messages
    assert title == "tower: loss of stiffness (storey 2, 30 %)"
    assert "k2" not in body


def test_an_event_is_told_with_its_size_and_a_trial_is_marked(desk):
    tags = {"emulated": "true"}
    desk.hear(line("event", 0, tags, duration=12.0, peak_displacement=0.0314, file="event-1.csv"))
    ((title, body, _),) = desk.hook.messages
    assert title.startswith("tower (emulated):")
    assert "duration 12 s, peak displacement 31.4 mm" in body


@pytest.mark.parametrize(
    ("level", "count"), [("critical", 3), ("warning", 6), ("info", 8)], ids=str
)
def test_a_change_ranks_with_damage_and_a_suspicion_below_a_fault(desk, level, count):
    kinds = ["damage", "change", "fatigue", "event", "sensor", "novel", "suspect", "cleared"]
    desk.restart(targets=[{"url": desk.hook.url, "level": level}])
    for kind in kinds:
        desk.hear(alarm(kind, message=f"{kind}!"))
    assert [message.body.partition("!")[0] for message in desk.hook.messages] == kinds[:count]


def test_a_notice_waits_through_failures_and_restarts_and_a_repeat_is_not_told_again(desk, caplog):
    desk.hook.status = 503
    desk.hear(alarm("damage"), alarm("sensor"))
    assert "notify.targets[1]" in desk.watch.problem
    desk.restart()
    desk.hear(alarm("damage"))
    desk.hook.status = 200
    desk.wait(60)
    desk.restart()
    desk.hear(alarm("damage"), alarm("sensor"))
    assert desk.titles == ["tower: loss of stiffness", "tower: sensor fault"]
    assert "hush" not in caplog.text


def test_a_dead_target_holds_up_no_other_is_reported_and_gets_its_due_once_put_right(desk):
    desk.restart(targets=[{"url": f"json://127.0.0.1:{free_port()}"}, {"url": desk.hook.url}])
    desk.hear(alarm("damage"))
    desk.wait(601, listening=False)
    assert desk.titles == ["tower: loss of stiffness", "The server has a fault"]
    with Webhook() as mended:
        desk.restart(targets=[{"url": mended.url}, {"url": desk.hook.url}])
        desk.wait(1)
    assert mended.messages[0].title == "tower: loss of stiffness"
    assert len(desk.titles) == 2


def test_chatter_is_limited_and_counted_in_full_and_delays_no_finding(desk):
    for second in range(0, 3600, 12):
        desk.clock.now = second
        desk.hear(alarm("sensor", second, "a1", "Noisy. " * 20))
        if second == 1200:
            desk.restart()  # which must not renew the allowance
            desk.hear(alarm("change", second))
            assert desk.hook.messages.pop().title == "tower: the structure has changed"
    desk.wait(300)
    assert len(desk.titles) <= BURST + 13
    more = [int(title.split()[-2]) for title in desk.titles if title.endswith("more")]
    assert len(desk.titles) + sum(more) == 300


def test_many_findings_at_once_are_all_told_whole_within_a_minute(desk):
    for number in range(60):
        desk.hear(alarm("damage", number, f"k{number}", f"Member {number} is weak."))
    for _ in range(6):
        desk.wait(10)
    told = "".join(message.body for message in desk.hook.messages)
    assert [told.count(f"Member {number} is") for number in range(60)] == [1] * 60
    assert len(desk.titles) <= BURST + 6


def test_the_queue_is_bounded_and_says_what_it_dropped(desk, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_NOTICES", 3)
    desk.watch.read(TOPIC, [alarm("damage"), *(alarm("sensor", at) for at in range(8))])
    desk.wait(0)
    assert len(desk.titles) == 4
    assert "5 older notifications were dropped" in desk.hook.messages[1].body


def test_a_damaged_or_full_file_stops_no_notification(desk):
    desk.watch.close()
    desk.file.write_bytes(b"rubbish" * 999)
    desk.restart()
    assert not desk.watch.problem
    desk.watch._ledger._database.execute("PRAGMA max_page_count = 1")
    desk.hear(*(alarm("damage", at, message="Long. " * 150) for at in range(8)))
    assert len(desk.titles) == 8
    assert "a restart loses" in desk.watch.problem
    with closing(sqlite3.connect(desk.file)) as database:
        assert database.execute("PRAGMA quick_check").fetchone() == ("ok",)


def test_silence_is_told_once_also_across_a_restart_and_not_for_the_bridges_own_outage(desk):
    desk.hear(line("response", rms=1.0))
    desk.restart()
    desk.wait(3600, listening=False)
    desk.wait(599)
    desk.hear()  # the empty message of `check` is no sign of life
    assert desk.titles == []
    desk.wait(2)
    desk.restart()
    desk.wait(3600)
    desk.hear(line("response", rms=1.0))
    assert desk.titles == ["tower: the gateway is silent", "tower: the gateway is back"]
    assert "2 hours" in desk.hook.messages[1].body


def test_lasting_ill_health_is_told_and_a_backlog_or_a_future_point_does_not_count(desk):
    def health(at, problems):
        desk.hear(line("health", at, {"part": "agent"}, problems=problems, problem="no a1"))

    health(365 * 86_400, 0)
    for minute in range(8):
        desk.clock.now = 60 * minute
        health(60 * minute, 1)
        health(-9999 + minute, 0)
    health(500, 0)
    assert desk.titles == ["tower: the gateway is unhealthy", "tower: the gateway is healthy again"]
    assert "no a1" in desk.hook.messages[0].body


def test_fatigue_that_starts_over_is_told_but_not_a_backlog_or_a_trial(desk):
    def fatigue(at, seconds, emulated="false"):
        tags = {"hotspot": "base", "emulated": emulated}
        desk.hear(line("fatigue", at, tags, counted_seconds=float(seconds)))

    fatigue(100, 864_000)
    desk.restart()
    fatigue(50, 863_950)
    fatigue(110, 5, "true")
    assert desk.titles == []
    fatigue(120, 1)
    ((title, body, _),) = desk.hook.messages
    assert (title, "covered 10 days" in body) == ("tower: fatigue has fallen back", True)


def test_one_name_in_two_groups_is_told_and_a_move_to_another_group_is_not(desk):
    for topic in [TOPIC] * 9 + ["structwatch/north/tower/data"] * 9:
        desk.hear(line("response", rms=1.0), topic=topic)
    assert desk.titles == []
    for topic in [TOPIC, "structwatch/north/tower/data"] * 9:
        desk.hear(line("response", rms=1.0), topic=topic)
    assert desk.titles == ["tower: two gateways have this name"]


def test_the_watchdog_is_pinged_each_minute_only_while_all_is_well(desk):
    desk.restart(watchdog=desk.hook.ping_url)
    for problem, pings in (("", 10), ("cannot write to InfluxDB", 10), ("", 20)):
        for _ in range(20):
            desk.wait(30 + bool(problem), problem=problem)
        assert desk.hook.pings == pings
    assert desk.titles == ["The server has a fault", "The server works again"]


def test_one_command_tests_each_target_and_names_those_that_fail(tmp_path, hook, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    file = tmp_path / "bridge.yaml"
    rest = {"mqtt": {"host": "127.0.0.1"}, "influxdb": {"url": "http://h", "database": "d"}}
    (tmp_path / "bridge.env").write_text(f"# a remark\nNOTIFY_URL='{hook.url}'\n")
    notify = {"targets": [{"url": {"env": "NOTIFY_URL"}}], "watchdog": hook.ping_url}
    file.write_text(json.dumps(rest | {"notify": notify}))
    assert command("notify", file).count("ok ") == 2
    assert (hook.messages[0].title, hook.pings) == ("A test from structwatch", 1)

    notify = {"targets": [{"url": "nosuch://hush"}, {"url": {"env": "UNSET"}}], "watchdog": "hush"}
    file.write_text(json.dumps(rest | {"notify": notify}))
    with pytest.raises(CommandError, match="3 of 3"):
        command("notify", file)
    file.write_text(json.dumps(rest))
    with pytest.raises(InputError, match=r"no 'notify\.targets'"):
        command("notify", file)

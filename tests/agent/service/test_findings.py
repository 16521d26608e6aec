"""What the service makes of a summary's findings, whichever monitor found them."""

import logging
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from agent.cli.app import app
from agent.errors import InputError
from agent.pipeline.results import Alarm, Change, MemberLoss, Suspicion
from agent.service.operations.logs import BURST, ServiceHandler
from agent.service.operations.requests import Request
from tests.support.gateway import Told, cheap_site, site_file

LOSS = MemberLoss(0.2, 0.18, 0.22, False, ())
CHANGE = Change(-0.021, False, ("k2", "k3"))


@pytest.fixture
def site(tmp_path):
    """It tracks nothing."""
    return cheap_site(tmp_path)


def command(site, name):
    words = [name, site_file(site, site.state_dir)]
    return CliRunner().invoke(app, words, catch_exceptions=False).output


@contextmanager
def after_a_run(site, news, start=0, alarms=()):
    with Told(site) as gateway:
        gateway.news, gateway.alarms = news, list(alarms)
        gateway.clock.now += start
        gateway.run(8)
        yield gateway


def latest(gateway, field, *words):
    values = gateway.values(field, *words)
    return values[max(values)]


def test_status_and_points_give_the_verdict_the_change_and_the_suspicion(site):
    news = {
        "baseline": "learnt",
        "verdict": "changed",
        "verdict_reason": "Why.",
        "change": CHANGE,
        "suspicion": Suspicion("k1", "Perhaps k1 too."),
        "detectable": {"k1": 0.0412, "k2": 1.0},
        "monitor_failures": 2,
    }
    with after_a_run(site, news) as gateway:
        fields = 'state="changed",level=2i,reason="Why.",suspect=1i,monitor_failures=2i'
        assert gateway.points("verdict,")[-1].split()[1] == fields
    assert {
        "verdict changed. Why.",
        "change the structure has changed, place unknown: its frequencies moved by -2.1 % in the "
        "mean, most like a loss in storey 2 or storey 3",
        "suspect Perhaps k1 too.",
        "detectable storey 1 4.2 %, storey 2 none",
        "monitor numerical failures recovered from: 2",
    } <= {" ".join(line.split()) for line in command(site, "status").splitlines()}


@pytest.mark.parametrize(
    ("news", "tag"),
    [
        ({"verdict": "located", "damage": {"k9": LOSS}}, "parameter=k9"),
        ({"verdict": "changed", "change": CHANGE}, "parameter=(structure)"),
    ],
)
def test_without_tracking_a_latched_finding_is_published_takes_requests_and_ends(site, news, tag):
    with after_a_run(site, news) as gateway:
        assert latest(gateway, "unacknowledged", "damage,", tag) == "1i"
    for start, request in zip((20, 40), Request, strict=True):
        assert "when it next runs" in command(site, request.value)
        with after_a_run(site, news, start) as gateway:
            (record,) = gateway.points("alarm,", f"subject={request.value}")
        assert "being learnt" not in record
        assert not request.path(site).exists()
    # As if it was cleared when the last run ended, after its last points.
    with after_a_run(site, {}, 60) as gateway:
        assert latest(gateway, "latched", "damage,", tag) == "0i"
        assert latest(gateway, "level", "verdict,") == "-1i"
    with pytest.raises(InputError, match="no damage alarms"):
        command(site, "acknowledge")


def test_a_chattering_sensor_crowds_no_finding_out_of_the_log(site, capsys):
    alarms = [Alarm(1.0, "sensor", "Chatter.")] * 2 * BURST + [
        Alarm(2.0, "suspect", "Perhaps.", {"since": 1.0, "parameter": "k2"}),
        Alarm(2.0, "cleared", "It passed.", {"parameter": "k2"}),
        Alarm(2.0, "change", "Changed.", {"since": 1.0, "or_parameters": "k2, k3"}),
    ]
    log = logging.getLogger("agent.service.reporter")
    with (
        patch.object(log, "handlers", [ServiceHandler()]),
        after_a_run(site, {}, alarms=alarms) as gateway,
    ):
        assert len(gateway.points("alarm,", "subject=k2 ")) == 2
        (change,) = gateway.points("alarm,", "kind=change", 'or_parameters="k2, k3"')
        assert "subject" not in change
    assert [line for line in capsys.readouterr().err.splitlines() if ": " in line][BURST:] == [
        "WARNING suspect: Perhaps.",
        "WARNING cleared: It passed.",
        "ERROR change alarm: Changed.",
    ]

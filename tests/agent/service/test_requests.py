import os
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from agent.cli import damage
from agent.cli.app import app
from agent.errors import CommandError
from agent.service.operations.requests import Request
from agent.service.operations.status import StatusServer
from tests.support.gateway import PatientGateway, cheap_site, periodic_sway, site_file
from tests.support.stored import copy_stored

TRACKING = {"kind": "auto", "track": ["stiffness"]}


class Weakened(PatientGateway):
    """Its second storey has a fifth of the stiffness that the site file says."""

    def __init__(self, site):
        super().__init__(site)
        weak = site.structure.model_copy(update={"stiffnesses": [1e6, 2e5, 9e5]})
        self._sway = periodic_sway(site.model_copy(update={"structure": weak}))

    def latest(self, field):
        values = self.values(field, "damage,", "parameter=k2")
        return values[max(values)]


@pytest.fixture
def alarmed(tmp_path):
    """A gateway whose real run has a latched alarm."""
    with Weakened(copy_stored("format-1", tmp_path)) as gateway:
        gateway.clock.now += 1000
        yield gateway


def acknowledged(gateway):
    return gateway.pipeline.summary().damage["k2"].acknowledged


def test_the_commands_acknowledge_and_then_clear_a_published_alarm(tmp_path):
    channels = [{"name": f"a{dof}", "dof": dof, "noise": 0.001} for dof in (1, 2, 3)]
    site = cheap_site(tmp_path, estimator=TRACKING, channels=channels)
    with Weakened(site) as gateway:
        sound, weak = periodic_sway(site), gateway._sway

        def weaken(commit=gateway.after_commit):
            gateway._sway = sound if gateway.clock.now < 250 else weak
            commit()

        gateway._sway, gateway.after_commit = sound, weaken
        gateway.run(400)
        assert len(gateway.points("alarm,", "kind=damage", "subject=k2")) == 1
        assert np.isclose(float(gateway.latest("loss")), 0.8, atol=0.05)
        states = [(gateway.latest("latched"), gateway.latest("unacknowledged"))]
        for command in ("acknowledge", "baseline"):
            result = CliRunner().invoke(app, [command, site_file(site, tmp_path)])
            assert "when it next runs" in result.output
            gateway.run(60)
            states.append((gateway.latest("latched"), gateway.latest("unacknowledged")))
    assert states == [("1i", "1i"), ("1i", "0i"), ("0i", "0i")]


@pytest.mark.parametrize("seconds", [1, 3, 5, 7])
def test_a_request_is_not_lost_however_soon_the_run_ends(alarmed, seconds):
    request = Request.ACKNOWLEDGE.path(alarmed.site)
    request.touch()
    alarmed.run(seconds)
    assert request.exists() or acknowledged(alarmed)
    alarmed.run(8)
    assert acknowledged(alarmed)
    assert not request.exists()


def test_a_request_waits_until_its_effect_is_stored_and_is_followed_once(alarmed, caplog):
    caplog.set_level("INFO")
    request = Request.ACKNOWLEDGE.path(alarmed.site)
    request.touch()
    alarmed.wake = lambda: None  # as with a disk that hangs
    alarmed.run(10)
    assert acknowledged(alarmed)
    assert request.exists()
    alarmed.store.commit()
    del alarmed.wake
    alarmed.run(10)
    assert not request.exists()
    assert caplog.text.count("was asked for") == 1


def test_the_real_and_the_emulated_run_each_follow_their_own_requests(alarmed, monkeypatch):
    monkeypatch.setattr(damage, "_WAIT_SECONDS", 0)
    site, file = alarmed.site, str(alarmed.site.state_dir / "site.yaml")
    CliRunner().invoke(app, ["acknowledge", file])
    with StatusServer(alarmed.store.path, emulated=True):
        assert "emulated" in CliRunner().invoke(app, ["baseline", file]).output
    alarmed.run(8, emulated=True)
    assert list(site.state_dir.glob("*.request")) == [Request.ACKNOWLEDGE.path(site)]
    Request.BASELINE.path(site, emulated=True).touch()
    alarmed.run(8)
    assert acknowledged(alarmed)


def test_a_site_that_has_only_been_emulated_follows_a_request_made_between_runs(tmp_path):
    site = cheap_site(tmp_path, estimator=TRACKING)
    with PatientGateway(site) as gateway:
        CliRunner().invoke(app, ["baseline", site_file(site, tmp_path)])
        assert Request.BASELINE.path(site).exists()
        gateway.run(8, emulated=True)
        assert not Request.BASELINE.path(site).exists()


@pytest.mark.parametrize(("estimator", "words"), [({}, "track"), (TRACKING, "no agent has run")])
def test_a_request_that_can_do_nothing_is_refused(tmp_path, estimator, words):
    file = site_file(cheap_site(tmp_path, estimator=estimator), tmp_path)
    with pytest.raises(CommandError, match=words):
        CliRunner().invoke(app, ["acknowledge", file], catch_exceptions=False)


@pytest.mark.parametrize(
    ("typed", "flags", "asked"), [("n\n", [], False), ("y\n", [], True), ("", ["--yes"], True)]
)
def test_baseline_asks_at_a_terminal_and_records_who_and_why(tmp_path, typed, flags, asked):
    site = cheap_site(tmp_path, estimator=TRACKING)
    Weakened(site).close()
    words = ["baseline", site_file(site, tmp_path), "--why", "brace replaced", *flags]
    keyboard, terminal = os.openpty()
    os.write(keyboard, typed.encode())
    environment = os.environ | {"SUDO_USER": "engineer"}
    done = subprocess.run([sys.executable, "-m", "agent", *words], stdin=terminal, env=environment)
    for end in (keyboard, terminal):
        os.close(end)
    assert (done.returncode == 0, Request.BASELINE.path(site).exists()) == (asked, asked)
    if flags:
        with Weakened(site) as gateway:
            gateway.run(30)
            assert len(gateway.points("subject=baseline", 'who="engineer@', 'why="brace repl')) == 1

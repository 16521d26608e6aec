"""A saved state that cannot be restored is kept and reported, and costs no more than it must."""

import logging

import numpy as np
import pytest
from typer.testing import CliRunner

from agent.cli.app import app
from agent.errors import InputError
from agent.service.operations.requests import Request
from agent.service.operations.status import StatusServer
from agent.service.service import resume_pipeline
from agent.store.states import encode
from estimators.numerics.state import text_array
from tests.support.gateway import PatientGateway, cheap_site, site_file
from tests.support.stored import copy_stored

WORDS = "could not be restored"


@pytest.fixture
def gateway(tmp_path):
    """With a latched loss of 80 % in k2, and 195.5 cycles at `base`."""
    with PatientGateway(copy_stored("format-1", tmp_path)) as gateway:
        gateway.clock.now += 1000
        yield gateway


def spoil(store, prefix, junk="junk"):
    """Put `junk` in place of the arrays under `prefix`, or with None, rename them."""
    state = store.load("measured")
    for key in [key for key in state if key.startswith(prefix)]:
        if junk is None:
            state[f"{key}-renamed"] = state.pop(key)
        else:
            state[key] = text_array(junk)
    store.submit({"measured": state})
    store.commit()
    return state


def errors(caplog):
    return [record.message for record in caplog.records if record.levelno == logging.ERROR]


def status(gateway, file):
    with StatusServer(gateway.store.path) as server:
        gateway.run(15, status=server)
        return CliRunner().invoke(app, ["status", file])


@pytest.mark.parametrize(
    ("prefix", "junk", "lost", "cycles"),
    [
        ("estimator/", None, "the baseline and what the estimator had learnt", 195.5),
        ("model", None, "the baseline and what the estimator had learnt", 195.5),
        ("events/", "junk", "the list of events", 195.5),
        ("fatigue/base/stopped", None, "the fatigue of 'base'", 0),
    ],
)
def test_only_the_part_that_cannot_be_read_starts_anew(gateway, caplog, prefix, junk, lost, cycles):
    spoil(gateway.store, prefix, junk)
    pipeline = resume_pipeline(gateway.site, None, gateway.store, "measured")
    (error,) = errors(caplog)
    assert f"Starting anew: {lost}." in error
    summary = pipeline.summary()
    assert summary.fatigue["base"].cycles == cycles
    assert summary.damage["k2"].loss == pytest.approx(0.8, abs=0.01)
    assert summary.warnings == []  # and so does not blame the site file
    pipeline.process(np.full((1, 3), np.nan))
    k2 = pipeline.finish().mean[0, -2]
    assert k2 == pytest.approx(1e6 if "baseline" in lost else 2e5, rel=0.05)


@pytest.mark.parametrize("command", ["acknowledge", "baseline"])
def test_the_failure_is_reported_through_restarts_until_it_is_seen(tmp_path, caplog, command):
    site = cheap_site(tmp_path)  # which tracks nothing, and so has no other use for the commands
    file = site_file(site, tmp_path)
    with PatientGateway(site) as gateway:
        gateway.run(10)
        spoilt = spoil(gateway.store, "events/")
    for starts in (1, 2):
        with PatientGateway(site) as gateway:
            gateway.clock.now += 100 * starts
            result = status(gateway, file)
            assert result.exit_code == 1
            assert WORDS in result.output
            assert "run `structwatch acknowledge`" in result.output
            assert len(gateway.points("alarm,", "kind=store", WORDS)) == starts
            assert len(errors(caplog)) == starts

    assert CliRunner().invoke(app, [command, file]).exit_code == 0
    for later in (300, 400):
        with PatientGateway(site) as gateway:
            gateway.clock.now += later
            assert status(gateway, file).exit_code == 0
            assert encode(gateway.store.load("measured-unrestored-1")) == encode(spoilt)
            assert len(gateway.points("alarm,", "kind=store")) == 3
    assert gateway.pipeline.summary().fatigue["base"].counted_seconds == pytest.approx(70)
    with pytest.raises(InputError, match="track"):
        CliRunner().invoke(app, [command, file], catch_exceptions=False)


def test_a_request_from_before_the_failure_does_not_hide_it(gateway, tmp_path):
    Request.ACKNOWLEDGE.path(gateway.site).touch()
    spoil(gateway.store, "events/")
    assert WORDS in status(gateway, str(tmp_path / "site.yaml")).output.partition("running")[0]
    assert gateway.pipeline.summary().damage["k2"].acknowledged


def test_further_failures_overwrite_none_of_the_first_nine_and_keep_ten_at_most(gateway):
    for number in [1, *range(1, 13)]:  # the first twice, as after a crash before any commit
        spoil(gateway.store, "events/", str(number))
        resume_pipeline(gateway.site, None, gateway.store, "measured")
    kept = (gateway.store.load(f"measured-unrestored-{number}") for number in range(1, 13))
    assert [int(state["events/list"].tobytes()) for state in kept if state] == [*range(1, 10), 12]

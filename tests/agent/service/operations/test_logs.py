import logging
import os
import sys

from agent.service.operations.logs import BURST, PAUSE_SECONDS, ServiceHandler
from tests.support.clock import Clock


def warn(handler, text, line=1):
    handler.handle(logging.LogRecord("x", logging.WARNING, "x.py", line, "%s", (text,), None))


def test_a_flood_is_thinned_and_counted_and_silences_nothing_else(capfd):
    handler = ServiceHandler(clock := Clock())
    for _ in range(1000):
        warn(handler, "again")
    warn(handler, "other", line=2)
    clock.now += PAUSE_SECONDS
    warn(handler, "again")
    assert capfd.readouterr().err.splitlines() == [
        *["WARNING again"] * BURST,
        "WARNING other",
        f"WARNING again ({1000 - BURST} more like this were not logged)",
    ]


def test_the_journal_gets_a_level_and_one_line(capfd, monkeypatch):
    stream = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    warn(ServiceHandler(), "one\n<0>two\x1b")
    assert capfd.readouterr().err == "<4>one <0>two \n"

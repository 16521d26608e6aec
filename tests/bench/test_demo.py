"""`structwatch demo` from outside, with its page in Chromium."""

import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.support.browser import chromium, open_page


@contextmanager
def demo(out, *flags):
    command = [sys.executable, "-m", "agent", "demo", "--no-browser", "--out", out, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
        finally:
            process.kill()


def finished(process, out):
    """Return what was printed and the summary, having checked that the output is whole."""
    printed = process.communicate(timeout=240)[0]
    assert process.returncode == 0
    summary = json.loads((out / "summary.json").read_text())
    assert len((out / "estimates.csv").read_text().splitlines()) == summary["samples"] + 1
    assert (out / "report.html").exists()
    return printed, summary


def test_a_timed_run_follows_the_truth(tmp_path):
    with demo(tmp_path, "--seconds", "4") as (process, _):
        printed, summary = finished(process, tmp_path)
    assert summary["samples"] == 400
    assert 0 < summary["truth"]["displacement_error"] < 0.5
    assert "First estimate after" in printed
    assert f"{100 * summary['truth']['displacement_error']:.1f} %" in printed


@pytest.mark.parametrize(("structure", "opening"), [("bridge", "Traffic."), ("tower", "Wind.")])
def test_the_other_structures_are_drawn_and_held_against_their_truth(tmp_path, structure, opening):
    with demo(tmp_path, "--structure", structure, "--seconds", "2") as (process, _):
        printed, summary = finished(process, tmp_path)
    assert (summary["site"], summary["samples"]) == (f"Demo {structure}", 100)
    assert opening in printed
    assert summary["truth"]["stress_error"] > 0
    assert b'"outlines"' in (tmp_path / "report.html").read_bytes()


def test_the_page_is_live_until_sigterm_ends_the_run(tmp_path):
    with chromium() as browser, demo(tmp_path) as (process, url):
        assert "First estimate" in process.stdout.readline()
        with open_page(browser, url) as page:
            page.get_by_text("Displacement error").wait_for()
            assert "Wind" in page.locator("#story .reached").first.inner_text()
            assert {"Displacement", "Stress", "Fatigue"} <= set(
                page.locator(".chart h2").all_text_contents()
            )
            pose = page.get_attribute("#structure .masses[d]", "d")
            page.locator(f'#structure .masses:not([d="{pose}"])').wait_for()
        process.send_signal(signal.SIGTERM)
        assert finished(process, tmp_path)[1]["samples"] > 0


def test_ctrl_c_before_the_first_estimate_ends_it_cleanly(tmp_path):
    with demo(tmp_path) as (process, _):
        process.send_signal(signal.SIGINT)
        finished(process, tmp_path)

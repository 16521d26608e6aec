from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest

from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from agent.pipeline.results import (
    Alarm,
    Change,
    Event,
    FatigueTotal,
    MemberLoss,
    Parameter,
    RangeBin,
    WatchedMode,
)
from agent.report.folder import OutputFolder
from agent.report.report import Report
from agent.report.web.live import Window
from agent.report.web.server import PageServer
from agent.site.estimator import EstimatorSettings
from estimators.methods.interface import Outputs
from tests.support.browser import chromium, open_page
from tests.support.recordings import OUTPUTS, SITE, make_results, make_site, make_summary

MARKUP = '</script><!--<b id="markup">$view</b>'
SHOWN = "document.querySelector('.plot').data?.at(-1)"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def write_report(folder, site, outputs, results, summary, origin="a test"):
    with OutputFolder(folder, site, outputs) as output:
        output.add(results)
        output.finish(summary, origin)
    return (folder / "report.html").as_uri()


def damaged(site, member):
    """Return the outputs of `site` with its stiffness tracked, results, and a loss in `member`."""
    site = site.model_copy(update={"estimator": EstimatorSettings(track=["stiffness"])})
    plant = build_plant(site, [None] * len(site.channels))
    outputs, design = Outputs.of(plant), {p.name: p.value for p in plant.parameters}
    results = make_results(2000, outputs=outputs)
    measured = np.random.default_rng(0).normal(size=(2000, len(site.channels)))
    now = {name: value * (0.7 if name == member else 1) for name, value in design.items()}
    results.mean[:, outputs.parameter_columns] = list(now.values())
    summary = make_summary(
        design={p.name: p.value for p in plant.parameters if not p.is_support},
        parameters={name: Parameter(value, value / 100) for name, value in now.items()},
        damage={member: MemberLoss(0.3, 0.28, 0.32, False, ())},
        baseline="learning",
        harmonics=[24.5],
        events=[Event(4.0, 6.0, "event-00001.csv", peak_drift=0.004, peak_storey=1)],
        fatigue={"base": FatigueTotal(1e-6, 9, 42, 10, 0, histogram=(RangeBin(40, 50, 9, 1e-6),))},
    )
    return outputs, replace(results, measured=measured), summary


def test_the_report_shows_peaks_units_and_users_text_as_text_on_a_phone(browser, tmp_path):
    site = make_site(channels=[{"name": MARKUP, "dof": 1}, {"name": "a2", "dof": 2}])
    results = make_results(30_000)
    results.mean[12_345, 0] = 0.25
    results.mean[100:900] = np.nan
    url = write_report(tmp_path, site, OUTPUTS, results, make_summary(warnings=[MARKUP]), MARKUP)
    with open_page(browser, url, width=390) as page:
        assert page.inner_text("#notices li") == f"Warning {page.inner_text('#origin')}"
        assert page.inner_text("#origin") == MARKUP
        assert page.locator("#markup").count() == 0
        assert page.locator(".xtitle").all_text_contents() == [
            *["Time (s)"] * 3, "Frequency (Hz)", "Stress range (MPa)", *["Time (s)"] * 2,
        ]  # fmt: skip
        assert page.locator(".ytitle").all_text_contents() == [
            "Displacement (mm)", "Stress (MPa)", "Force (kN)", "Amplitude (m/s²/√Hz)",
            "Cycles (count)", "Velocity (mm/s)", "Acceleration (m/s²)",
        ]  # fmt: skip
        page.locator("select").first.select_option("u1")
        assert page.evaluate(f"Math.max(...{SHOWN}.y)") == 250
        assert "u1 at 123.45 s" in page.inner_text("#figures")
        assert "stiffness not watched" in page.inner_text("#structure")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.parametrize(
    ("case", "member", "place", "label", "width"),
    [
        ("torsional", "ky3", "storey 3 along y", "ky3 \N{MINUS SIGN}30 %", 1280),
        ("plane-frame", "k5", "k5", "lost 30 %", 390),
    ],
)
def test_the_report_points_to_the_damaged_member(
    browser, tmp_path, case, member, place, label, width
):
    site = reference_site(case)
    with open_page(browser, write_report(tmp_path, site, *damaged(site, member)), width) as page:
        assert place in page.inner_text("#verdict.alarm #headline")
        assert label in page.text_content("#structure")
        shades = page.locator("#structure .link").evaluate_all("l => l.map(x => x.style.stroke)")
        assert [i for i, shade in enumerate(shades, 1) if shade != shades[0]] == (
            [3] if case == "torsional" else []
        )
        stiffness = page.locator(".chart", has=page.get_by_text("Stiffness", exact=True))
        assert stiffness.locator(".plot").evaluate("plot => plot.data.at(-1).y[0]") == 70
        spectrum = page.locator(".chart", has_text="Spectrum").locator(".plot")
        assert spectrum.evaluate("plot => plot.layout.shapes.at(-1).x0") == 24.5
        assert "4 in storey 1" in page.inner_text("#tables")
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_marks_a_change_and_lists_detectable_losses_and_modes(browser, tmp_path):
    site = make_site()
    outputs, results, summary = damaged(site, "k2")
    summary = replace(
        summary,
        damage={},
        verdict="changed",
        change=Change(-0.02, False, ("k2",)),
        alarms=[Alarm(11.0, "suspect", "Perhaps."), Alarm(15.0, "change", "Changed.")],
        detectable={"k1": 0.0412, "k2": 1.0},
        watched_modes=[
            WatchedMode(1.96, 2.0, 0.015, 1, 2.4, True),
            WatchedMode(7.0, 7.0, 0.02, None, None, False),
        ],
    )
    with open_page(browser, write_report(tmp_path, site, outputs, results, summary), 390) as page:

        def rows(title):
            table = page.locator("#tables .card", has=page.get_by_text(title, exact=True))
            return [row.locator("td").all_text_contents() for row in table.locator("tr").all()[1:]]

        assert "place unknown" in page.inner_text("#verdict.alarm #headline")
        assert "storey 2 ?" in page.text_content("#structure svg")
        lines = "plot => plot.layout.shapes.filter(s => s.type == 'line').map(s => s.x0)"
        assert page.locator(".plot").first.evaluate(lines) == [15]
        assert [row[:4] for row in rows("Stiffness by member")] == [
            ["storey 2 (k2)", "possible place", "none", "70.0"],
            ["storey 1 (k1)", "cannot tell", "4.2 %", "100.0"],
        ]
        assert rows("Watched modes") == [
            ["2", "1.96", "-2.00", "1.5", "mode 1, 2.4 Hz", "yes"],
            ["7", "7", "+0.00", "2", "missing", "no"],
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_report_of_the_largest_model_stays_under_10_mb_after_a_year():
    structure = SITE["structure"] | {"masses": [1e4] * 200, "stiffnesses": [1e7] * 200}
    site = make_site(
        sample_rate=3e-5 * np.pi,  # makes the times as long as a year's
        structure=structure,
        channels=[{"name": f"a{dof}", "dof": dof} for dof in range(1, 65)],
    )
    outputs, results, summary = damaged(site, "k7")
    report = Report(site, outputs, with_truth=False)
    for _ in range(8):
        report.add(results, None)
    alarms = [Alarm(1.0, kind, 300 * "x") for kind in ("sensor", "event") * 500]
    assert len(report.html(replace(summary, alarms=alarms), "a test", None)) < 10e6


def test_the_live_page_starts_empty_follows_the_results_and_moves(browser):
    window = Window(make_site(), OUTPUTS, with_truth=True)
    with (
        PageServer(window.view(make_summary(samples=0), "live")) as server,
        open_page(browser, server.url) as page,
    ):
        page.get_by_text("No estimates yet").wait_for()
        results = make_results(1500)
        window.add(results, truth=np.full_like(results.mean, 0.002))
        server.view = window.view(make_summary(), "live")
        page.locator("#structure path.truth[d]").wait_for()
        assert page.evaluate(f"{SHOWN.replace('-1', '-2')}.y") == [2] * 1000
        assert page.evaluate(f"{SHOWN}.x.at(-1)") == 14.99


@pytest.mark.parametrize(
    ("method", "path", "host", "status"),
    [
        ("GET", "/view.json", "localhost", 200),
        ("GET", "/page.js", "localhost", 404),
        ("POST", "/view.json", "localhost", 501),
        ("GET", "/view.json", "another.example", 403),
    ],
)
def test_the_server_only_gives_its_page_to_this_machine(method, path, host, status):
    with PageServer(Window(make_site(), OUTPUTS).view(make_summary(), "live")) as server:
        connection = HTTPConnection(urlsplit(server.url).netloc)
        connection.request(method, path, headers={"Host": host})
        assert connection.getresponse().status == status
        connection.close()


BEAM = {"kind": "beam", "spans": [20, 30], "bending_stiffness": 4e10, "mass": 9000}
TOWER = {"kind": "tower", "heights": [0, 30], "diameters": [1.2, 0.6], "walls": 0.01}
FRAME = {"kind": "frame", "heights": [4, 3], "bays": [6], "masses": 3e4}
FRAME |= {"columns": {"inertia": 3e-4}, "beams": {"inertia": 4e-4}}


@pytest.mark.parametrize(
    ("structure", "sensor", "spot", "member", "words"),
    [
        (BEAM, {"at": 35}, {"at": 10, "fibre": 1}, "span2", "span 2"),
        (TOWER, {"at": 30}, {"at": 0}, "segment1", "segment 1 (0 to 10 m)"),
        (FRAME, {"dof": 2}, {"storey": 1, "column": 2, "fibre": 0.1}, "b1", "beams of floor 1"),
    ],
)
def test_a_geometry_is_drawn_with_its_names_within_a_phones_width(
    browser, tmp_path, structure, sensor, spot, member, words
):
    site = make_site(
        structure=structure | {"damping": {"ratio": 0.02}},
        loads=[],
        channels=[{"name": "<b>far</b>"} | sensor],
        hotspots=[{"name": "base", "curve": 71} | spot],
    )
    with open_page(browser, write_report(tmp_path, site, *damaged(site, member)), 360) as page:
        assert words in page.inner_text("#headline")
        assert "−30 %" in page.text_content("#structure text.lost")
        assert page.text_content("#structure text.sensor") == "<b>far</b>"
        sensed, hot = (page.locator(f"path.{n}").bounding_box() for n in ("sensor", "hotspot"))
        if structure is BEAM:
            assert sensed["x"] > hot["x"] + 120
        else:
            assert sensed["y"] < hot["y"] - 120
        for label in page.locator("#structure text").all():
            box = label.bounding_box()
            assert 0 <= box["x"] <= 360 - box["width"]

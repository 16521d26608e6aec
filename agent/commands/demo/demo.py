"""Runs the demo: bench, drivers and pipeline at one end, page and files at the other."""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from agent.acquisition.acquisition import Acquisition, first_rows
from agent.acquisition.collector import freeze_loaded_objects
from agent.commands.demo.comparison import Comparison
from agent.commands.demo.story import Story, demo_files
from agent.emulation.bench import build_bench
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.results import Results, Summary
from agent.report.console import summary_lines
from agent.report.folder import REPORT, OutputFolder, check_folder
from agent.report.web.live import Window
from agent.report.web.server import PageServer
from agent.report.web.view import Extras
from agent.site.schema import load_site
from estimators.numerics.arrays import Floats

_DRIVERS = {"adxl355": "ADXL355", "witmotion": "WitMotion"}
_READ_SECONDS = 0.2


def run_demo(
    structure: str,
    seconds: float,
    out: Path | None,
    browser: bool,
    stopped: Callable[[], bool],
    started: float,
) -> None:
    """Run for `seconds` of samples or until `stopped`. `started` is on the monotonic clock."""
    if out:
        check_folder(out)
    site_file, scenario = demo_files(structure)
    site = load_site(site_file)
    bench = build_bench(site, scenario)
    drivers = " and ".join(dict.fromkeys(_DRIVERS[sensor.driver] for sensor in site.sensors))
    source = f"An emulated {structure}, read by the real {drivers} drivers"
    acquisition = Acquisition(site, bench)
    pipeline = Pipeline(site, acquisition.noise)
    comparison, story = Comparison(site, pipeline.outputs, bench.world), Story(site, scenario)
    window = Window(site, pipeline.outputs, with_truth=True)

    def extras() -> Extras:
        return Extras(story.steps, comparison.figures(), [comparison.damage_chart()])

    def show(results: Results, summary: Summary, origin: float) -> None:
        if results.start == 0:
            print(f"First estimate after {time.monotonic() - started:.1f} s", flush=True)
        truth = comparison.add(results, origin, summary)
        for step in story.advance(summary, origin):
            print(f"{step.title}. {step.text}", flush=True)
        window.add(results, truth)
        server.view = window.view(summary, source, extras())
        if folder:
            folder.add(results, truth)

    with ExitStack() as stack:
        folder = out and stack.enter_context(OutputFolder(out, site, pipeline.outputs, True))
        server = stack.enter_context(PageServer(window.view(pipeline.summary(), source, extras())))
        print(f"Live page: {server.url}  (Ctrl-C ends the demo)", flush=True)
        if browser:
            _open_browser(server.url)
        pipeline.warm_up()
        freeze_loaded_objects()
        with bench, acquisition:
            passed, rows = first_rows(acquisition, site.sample_rate, stopped)
            origin = acquisition.origin - bench.origin + passed / site.sample_rate
            count = round(min(seconds * site.sample_rate, sys.maxsize))
            for results in filter(len, _estimate(acquisition, pipeline, rows, count, stopped)):
                show(results, pipeline.summary(), origin)
        summary = pipeline.summary()
        if folder:
            folder.finish(summary, source, extras(), {"truth": comparison.totals()})
    print("", *summary_lines(site, summary), sep="\n")
    for figure in comparison.figures():
        print(f"  {figure.label}: {figure.value} ({figure.note})")
    print(f"Report: {out / REPORT}" if out else "To keep the results and a report, add --out DIR.")


def _estimate(
    acquisition: Acquisition,
    pipeline: Pipeline,
    rows: Floats,
    count: int,
    stopped: Callable[[], bool],
) -> Iterator[Results]:
    """Yield the results of `count` samples, of which `rows` are the first."""
    while count and not stopped():
        yield pipeline.process(rows[:count])
        if count := max(count - len(rows), 0):
            rows = acquisition.read(_READ_SECONDS)
    yield pipeline.finish()


def _open_browser(url: str) -> None:
    # With no display, Python would start a text browser on top of our own output.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

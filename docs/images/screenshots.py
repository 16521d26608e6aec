"""Makes the pictures of the README and the tutorials. Run it with `make screenshots`."""

import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import numpy as np
from PIL import Image

from agent.report.web.server import PageServer
from agent.report.web.sheet import sheet_page
from agent.report.web.view import Chart, Series, Trace
from tests.support.browser import chromium, open_page
from tests.support.manual import TUTORIALS, follow

HERE = Path(__file__).parent
WIDTH = 1200
# The chart's title and axis, the column, its factor, and the seconds that are shown.
TRUTHS = {
    "building": ("Floor 2", "Displacement (mm)", "u2", 1e3, (90, 93)),
    "bridge": ("East weld", "Stress (MPa)", "stress_east_weld", 1, (40, 100)),
    "tower": ("Base weld", "Stress (MPa)", "stress_base_weld", 1, (120, 150)),
}


def save(name, picture):
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.quantize(128, Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


def top_of(page):
    """Return the page down to its first two charts."""
    boxes = [page.locator(part).bounding_box() for part in ("#structure", ".chart >> nth=1")]
    height = max(box["y"] + box["height"] for box in boxes) + 8
    return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


def truth_page(folder, title, axis, column, factor, seconds):
    estimate, truth = (
        np.genfromtxt(folder / file, delimiter=",", names=True)
        for file in ("results/estimates.csv", "truth.csv")
    )
    shown = (truth["time"] >= seconds[0]) & (truth["time"] <= seconds[1])
    times = truth["time"][shown]
    mean, std = (factor * estimate[name][shown] for name in (column, f"{column}_std"))
    series = Series(
        column, axis, Trace(times, mean, std), Trace(times, factor * truth[column][shown])
    )
    words = dict.fromkeys(("title", "origin", "headline", "method"), "")
    chart = Chart(title, [series], column)
    html = sheet_page(**words, level="neutral", warnings=[], charts=[chart], tables=[])
    (folder / "truth.html").write_bytes(html)
    return folder / "truth.html"


def picture_tutorials(browser, folder):
    for block, _ in follow(TUTORIALS[0], folder):
        if "compare" in block.text:  # what follows needs the reader's own file
            break
    list(follow(TUTORIALS[1], folder))
    with open_page(browser, (folder / "building/modes.html").as_uri(), 900) as page:
        save("building-modes", page.locator(".chart").first.screenshot())
    for name, truth in TRUTHS.items():
        with open_page(browser, (folder / name / "results/report.html").as_uri(), WIDTH) as page:
            save(f"{name}-report", top_of(page))
        with open_page(browser, truth_page(folder / name, *truth).as_uri(), 900) as page:
            save(f"{name}-truth", page.locator(".chart").screenshot())


def picture_demo(browser):
    command = [sys.executable, "-m", "agent", "demo", "--no-browser", "--seconds", "120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            address = demo.stdout.readline().split()[2]
            assert any(line.startswith("Alarm.") for line in demo.stdout), "no alarm came"
            time.sleep(3)
            view = build_opener(ProxyHandler({})).open(f"{address}view.json").read()
        finally:
            demo.terminate()
            demo.communicate()
    # It is drawn only now, since on a small computer Chromium would starve the emulated chips.
    with (
        PageServer(SimpleNamespace(json=lambda: view)) as server,
        open_page(browser, server.url, WIDTH, 1200) as page,
    ):
        page.locator("#structure .masses[d]").wait_for()
        save("demo", top_of(page))


if __name__ == "__main__":
    with chromium() as browser, tempfile.TemporaryDirectory() as name:
        picture_tutorials(browser, Path(name))
        picture_demo(browser)

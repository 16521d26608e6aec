"""Puts the page's markup, style and scripts into one document that needs no network."""

from importlib import resources
from string import Template

from agent.report.web.view import View

_SCRIPTS = ("charts.js", "overlay.js", "drawing.js", "structure.js", "page.js")


def report_page(view: View) -> bytes:
    """Return the page with `view` inside it."""
    # With every < escaped, no text from a user can end the script element.
    return _page(view.json().decode().replace("<", "\\u003c"))


def live_page() -> bytes:
    """Return the page that keeps asking its server for `view.json`."""
    return _page("null")


def _page(view: str) -> bytes:
    static = resources.files(__package__) / "static"
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    page = Template((static / "page.html").read_text("utf-8")).substitute(
        style=(static / "page.css").read_text("utf-8"),
        plotly=plotly.read_text("utf-8"),
        scripts="\n".join((static / name).read_text("utf-8") for name in _SCRIPTS),
        view=view,
    )
    return page.encode()

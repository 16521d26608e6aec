"""The live page of a service. It costs next to nothing while nobody looks."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from agent.pipeline.pipeline import Pipeline
from agent.pipeline.results import Results
from agent.report.web.live import Window
from agent.report.web.server import PageServer
from agent.report.web.view import View
from agent.site.schema import Site

_PATIENCE_SECONDS = 1.0

log = logging.getLogger(__name__)


class LivePage:
    """A view that the main loop, the only user of the pipeline, renews when a reader asks."""

    url: str

    def __init__(self, site: Site, pipeline: Pipeline, emulated: bool) -> None:
        self._pipeline = pipeline
        self._origin = "Emulated sensors" if emulated else "Live from the sensors"
        self._window = Window(site, pipeline.outputs)
        self._view = self._build()
        self._fresh = threading.Event()
        self._fresh.set()

    def add(self, results: Results) -> None:
        """Take the next results, on the main loop."""
        if len(results):
            self._window.add(results)
        if not self._fresh.is_set():
            self._view = self._build()
            self._fresh.set()

    def json(self) -> bytes:
        """Return the view, on a thread of the server."""
        self._fresh.clear()
        self._fresh.wait(_PATIENCE_SECONDS)
        return self._view.json()

    def _build(self) -> View:
        return self._window.view(self._pipeline.summary(), self._origin)


@contextmanager
def serve_page(site: Site, pipeline: Pipeline, emulated: bool) -> Iterator[LivePage | None]:
    """Serve the page where the site file says. Monitoring goes on if that cannot be done."""
    with ExitStack() as stack:
        page = None
        if site.page:
            host, port = site.page.host, site.page.port
            try:
                page = LivePage(site, pipeline, emulated)
                page.url = stack.enter_context(PageServer(page, host, port)).url
                log.info("live page: %s", page.url)
            except OSError as error:
                page = None
                log.warning(
                    "no live page: cannot listen on %s:%d (%s); choose another under 'page' in "
                    "the site file",
                    *(host, port, error.strerror),
                )
        yield page

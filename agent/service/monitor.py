"""The service's main loop: samples in, state and points out."""

from collections.abc import Callable

from agent.acquisition.acquisition import first_rows
from agent.service.chores import Chores
from agent.service.parts import Parts
from agent.service.reporter import Reporter
from agent.service.timekeeper import Timekeeper

COMMIT_SECONDS = 2.0
HUNG_SECONDS = 300.0  # a thread that has made no step for this long starves the watchdog
_READ_SECONDS = 0.2


def monitor(parts: Parts, seconds: float | None, stopped: Callable[[], bool]) -> bool:
    """Process `seconds` of samples, or all until `stopped`, and finish the pipeline.

    Returns whether it ended because a backup waits to be restored.
    """
    with Chores(parts) as chores:
        _process(parts, chores, seconds, lambda: stopped() or chores.orders.backup_waits)
    return chores.orders.backup_waits


def _process(
    parts: Parts, chores: Chores, seconds: float | None, stopped: Callable[[], bool]
) -> None:
    acquisition, pipeline, clock = parts.acquisition, parts.pipeline, parts.clocks.monotonic
    passed, rows = first_rows(acquisition, parts.site.sample_rate, stopped)
    rate = parts.site.sample_rate
    saved = parts.store.load(parts.clock_state)
    start = acquisition.origin + passed / rate
    keeper = Timekeeper(parts.clocks, start, rate, saved, stale=bool(parts.store.notes))
    pipeline.begin(keeper.timeline.nanoseconds(0) / 1e9)
    reporter = Reporter(parts, keeper, chores)
    skip, left = keeper.skip, None if seconds is None else keeper.timeline.rows_in(seconds)
    commit_at = clock() + COMMIT_SECONDS
    while True:
        rows, skip = rows[skip:][:left], max(skip - len(rows), 0)
        if len(rows):
            chores.add_raw(rows, keeper.origin)
            reporter.add(pipeline.process(rows))
            _feed_watchdog(parts)
        left = None if left is None else left - len(rows)
        if left == 0 or stopped():
            break
        if clock() >= commit_at:
            commit_at = clock() + COMMIT_SECONDS
            reporter.commit()
        rows = acquisition.read(_READ_SECONDS)
    if not chores.orders.backup_waits:  # systemd would not let it start over
        parts.notifier.stopping()
    reporter.finish(pipeline.finish())


def _feed_watchdog(parts: Parts) -> None:
    """A restart cures a hung thread, but not a dead sensor, a full disk or a lost link."""
    steps = [worker.stepped_at for worker in (parts.committer, parts.courier) if worker]
    if parts.clocks.monotonic() - min(steps) < HUNG_SECONDS:
        parts.notifier.progress()

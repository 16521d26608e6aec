"""Puts the service together, and takes it apart in the order that loses nothing."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from agent.acquisition.acquisition import Acquisition, StandIn
from agent.acquisition.collector import freeze_loaded_objects
from agent.errors import CommandError
from agent.mqtt.courier import Courier
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.results import Summary
from agent.service.committer import Committer
from agent.service.heap import share_one_heap, tidy_heap
from agent.service.monitor import monitor
from agent.service.operations.status import StatusServer, ask
from agent.service.orders import requests_for
from agent.service.page import serve_page
from agent.service.parts import Parts, state_name
from agent.service.restoring import restore_if_staged
from agent.service.timekeeper import Clocks
from agent.service.unrestored import UnrestoredStates, salvage
from agent.site.publish import OUTBOX_MEGABYTES
from agent.site.schema import Site
from agent.store.store import Store, open_store, store_path
from estimators.numerics.state import State

log = logging.getLogger(__name__)


def run_service(
    site: Site,
    bench: StandIn | None,
    seconds: float | None,
    stopped: Callable[[], bool],
    publish_fault: str = "",
) -> bool:
    """Monitor `site` for `seconds` of samples or until `stopped`; on `bench` if there is one.

    Returns whether to call it again, to carry on from a backup.
    """
    share_one_heap()
    acquisition, emulated = Acquisition(site, bench), bench is not None
    limit = site.publish.outbox_megabytes * 1e6 if site.publish else math.inf
    if publish_fault:  # its own limit is not known, and what waits must not be shed for that
        size = store_path(site).stat().st_size if store_path(site).exists() else 0
        limit = max(OUTBOX_MEGABYTES * 1e6, size)
    with ExitStack() as stack:
        store = stack.enter_context(open_store(store_path(site), limit))
        status = stack.enter_context(StatusServer(store.path, emulated))
        try:
            restore_if_staged(store, site.site)
        except CommandError as error:
            store.notes.append(str(error))
        pipeline = resume_pipeline(site, acquisition.noise, store, state_name(emulated))
        courier = None
        if site.publish:
            courier = stack.enter_context(Courier(store, site.publish, site.site))
        elif not publish_fault:
            log.info("the site file has no 'publish' section: only fatigue totals are kept")
        page = stack.enter_context(serve_page(site, pipeline, emulated))
        pipeline.warm_up()
        freeze_loaded_objects()
        tidy_heap()
        committer = stack.enter_context(Committer(store))
        if bench:
            stack.enter_context(bench)
        stack.enter_context(acquisition)
        parts = Parts(
            site, emulated, acquisition, pipeline, store, committer, courier, page, status
        )
        parts = replace(parts, publish_fault=publish_fault)
        if courier:
            parts = replace(parts, desk=courier.desk, twin=courier.twin)
        if bench:  # a scenario can step the wall clock
            parts = replace(parts, clocks=Clocks(utc=bench.host.utc))
        log.info("monitoring %s%s", site.site, " on emulated sensors" if bench else "")
        parts.notifier.ready()
        again = monitor(parts, seconds, stopped)
    _log_outcome(pipeline.summary(), store, state_name(emulated))
    return again


def resume_pipeline(
    site: Site, noise: Sequence[float | None] | None, store: Store, name: str
) -> Pipeline:
    """Return the site's pipeline, carrying on from as much of the state `name` as still fits."""
    pipeline, state = Pipeline(site, noise), store.load(name)
    if not state:
        log.info("no %s state was saved for this site: fatigue counts from zero", name)
        _point_to_other_stores(store)
    unrestored = UnrestoredStates(store, name)
    try:
        notes = pipeline.restore(state)
    except Exception as error:  # noqa: BLE001  Whatever it is, measuring goes on and it is reported.
        rest, lost = salvage(state, partial(_can_restore, site, noise))
        unrestored.keep(state, error, lost, requests_for(site, store, name))
        pipeline = Pipeline(site, noise)
        notes = pipeline.restore(rest)
    for problem in unrestored.problems:
        log.error("%s", problem)
    for note in notes:
        log.warning("%s", note)
    return pipeline


def _can_restore(site: Site, noise: Sequence[float | None] | None, state: State) -> bool:
    try:
        Pipeline(site, noise).restore(state)
    except Exception:  # noqa: BLE001  The caller reports what is lost.
        return False
    return True


def _point_to_other_stores(store: Store) -> None:
    for other in sorted(store.path.parent.glob("*.db")):
        if other != store.path and ask(other) is None:
            log.warning(
                "%s holds the history of the site '%s'. If this is that site renamed, stop, and "
                "give its files the new name in place of this site's",
                *(other, other.stem),
            )


def _log_outcome(summary: Summary, store: Store, name: str) -> None:
    log.info("stopped after %d samples", summary.samples)
    for warning in summary.warnings:
        log.warning("%s", warning)
    for hotspot, total in summary.fatigue.items():
        seconds = total.counted_seconds
        log.info("%s fatigue at %s: damage %.6g in %.0f s", name, hotspot, total.damage, seconds)
    if waiting := store.outbox.totals.waiting:
        log.warning("%d undelivered points are kept for the next run", waiting)

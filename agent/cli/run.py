"""`structwatch run`."""

from typing import Annotated

import typer

from agent.cli.options import Emulate, Scenario, SiteFile, check_seconds
from agent.cli.signals import watch_for_stop


def run(
    file: SiteFile,
    emulate: Emulate = False,
    scenario: Scenario = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after N seconds of samples.")
    ] = None,
) -> None:
    """Monitor a structure: read its sensors, estimate, count fatigue and publish."""
    stopped = watch_for_stop()
    check_seconds(seconds)
    from agent.emulation.choice import choose_bench, watch_for_bench
    from agent.service.operations.logs import log_as_service
    from agent.service.operations.site_files import load_site_to_run
    from agent.service.service import run_service

    log_as_service()
    site, fault = load_site_to_run(file)
    bench_has_come = watch_for_bench(site)
    again = True
    while again:
        if bench := choose_bench(site, emulate, scenario):
            again = run_service(site, bench, seconds, stopped, fault)
        else:
            again = run_service(site, None, seconds, lambda: stopped() or bench_has_come(), fault)
            again = again or bench_has_come()
        again = again and not stopped()

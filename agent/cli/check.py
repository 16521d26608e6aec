"""`structwatch check`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import Emulate, Scenario, SiteFile
from agent.cli.signals import watch_for_stop
from agent.errors import CommandError, InputError


def check(
    file: SiteFile,
    seconds: Annotated[
        float, typer.Option(metavar="N", help="How long to listen to the sensors.")
    ] = 3.0,
    emulate: Emulate = False,
    scenario: Scenario = None,
    calibrate: Annotated[
        str | None,
        typer.Option(metavar="SENSOR", help="Only find this sensor's gains, while you turn it."),
    ] = None,
) -> None:
    """Test a site file, its sensors, this machine and the broker, before monitoring."""
    if not 1 <= seconds <= 50:
        raise InputError(f"--seconds: found {seconds:g}; expected 1 to 50")
    if calibrate is not None:
        _calibrate(file, calibrate, emulate, scenario)
        return
    from agent.commands.check.checks import check_site
    from agent.commands.check.findings import Verdict
    from agent.emulation.choice import choose_bench
    from agent.site.schema import load_site
    from agent.site.settings.environment import load_environment

    load_environment(file)
    site = load_site(file)
    verdicts = []
    for finding in check_site(site, choose_bench(site, emulate, scenario), seconds):
        print(finding, flush=True)
        verdicts.append(finding.verdict)
    failed, doubts = verdicts.count(Verdict.FAILED), verdicts.count(Verdict.WARNING)
    if failed:
        raise CommandError(f"{site.site} is not ready: {failed} of {len(verdicts)} checks failed")
    print(f"{site.site} has passed{f', with {doubts} to look at' if doubts else ''}.")


def _calibrate(file: Path, sensor: str, emulate: bool, scenario: str | None) -> None:
    stopped = watch_for_stop()
    from agent.commands.check.calibration import calibrate
    from agent.commands.check.findings import Verdict
    from agent.emulation.choice import choose_bench
    from agent.site.schema import load_site
    from drivers.buses.host import Host

    site = load_site(file)
    if emulate or choose_bench(site, emulate, scenario) is not None:
        raise InputError("--calibrate: found emulated sensors; expected one that can be turned")
    for finding in calibrate(site, sensor, Host(), stopped):
        print(finding, flush=True)
        if finding.verdict == Verdict.FAILED:
            raise CommandError(f"sensor {sensor} is not calibrated")

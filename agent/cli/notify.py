"""`structwatch notify`."""

import socket
from functools import partial

from agent.cli.options import BridgeFile
from agent.errors import CommandError, InputError


def notify(file: BridgeFile) -> None:
    """Send a test to each target of a bridge file, and ping its watchdog."""
    from agent.commands.bridge.notifying.notices import Level, Notice
    from agent.commands.bridge.notifying.targets import recipients
    from agent.commands.bridge.notifying.watch import ping
    from agent.commands.bridge.settings import BridgeSettings
    from agent.site.settings.environment import load_environment
    from agent.site.settings.loader import load_settings

    load_environment(file)
    settings = load_settings(file, BridgeSettings).notify
    if settings is None or not (settings.targets or settings.watchdog):
        raise InputError(f"{file}: found no 'notify.targets'; expected at least one")
    body = f"The bridge on {socket.gethostname()} can reach you. Nothing has happened."
    test = Notice(Level.INFO, "A test from structwatch", body)
    trials = {each.name: partial(each.send, test) for each in recipients(settings)}
    if settings.watchdog:
        trials["notify.watchdog"] = partial(ping, settings.watchdog)
    failed = 0
    for name, trial in trials.items():
        try:
            trial()
        except CommandError as error:
            print(f"FAILED  {error}", flush=True)
            failed += 1
        else:
            print(f"ok      {name}", flush=True)
    if failed:
        raise CommandError(f"{failed} of {len(trials)} could not be reached")

"""`structwatch tell`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.asking import By, Yes, check_words, confirm_baseline, own_name
from agent.errors import InputError


class Action(StrEnum):
    ACKNOWLEDGE = "acknowledge"
    BASELINE = "baseline"
    WAVEFORM = "waveform"


def tell(
    file: Annotated[
        Path, typer.Argument(metavar="OPERATOR_YAML", help="Names the broker and your login.")
    ],
    site: Annotated[str, typer.Argument(metavar="SITE_NAME", help="SITE, or GROUP/SITE.")],
    action: Annotated[Action, typer.Argument(help="What the gateway is to do.")],
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, for the record.")],
    by: By = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="The length of a waveform.")] = 60.0,
    yes: Yes = False,
) -> None:
    """From the server: have a gateway acknowledge, take a new baseline, or send a waveform."""
    from agent.mqtt.commands import MAX_WAVEFORM_SECONDS
    from agent.mqtt.protocol import data_topic
    from agent.mqtt.telling import OperatorSettings, tell_gateway
    from agent.site.settings.environment import load_environment
    from agent.site.settings.loader import load_settings

    if not re.fullmatch(r"([\w. -]+/)?[\w. -]+", site):
        raise InputError(f"SITE_NAME: found {site!r}; expected SITE or GROUP/SITE")
    if not 0 < seconds <= MAX_WAVEFORM_SECONDS:
        raise InputError(f"--seconds: found {seconds:g}; expected up to {MAX_WAVEFORM_SECONDS:g}")
    check_words(why=why, by=by)
    load_environment(file)
    broker = load_settings(file, OperatorSettings).mqtt
    if action is Action.BASELINE and not yes:
        confirm_baseline(site)
    print(tell_gateway(broker, data_topic(site), action.value, by or own_name(), why, seconds))

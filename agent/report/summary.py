"""The text of `summary.json`."""

from dataclasses import asdict

import orjson

from agent.pipeline.results import Summary
from agent.site.schema import Site


def summary_json(site: Site, summary: Summary, extra: dict[str, object]) -> bytes:
    """Return strict JSON, in which a number that is not finite is null."""
    content = {"site": site.site, "sample_rate": site.sample_rate, **asdict(summary), **extra}
    del content["design"]  # the site file has it
    content["alarms"] = [
        {**alarm.details, "time": alarm.time, "kind": alarm.kind, "message": alarm.message}
        for alarm in summary.alarms
    ]
    style = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
    return orjson.dumps(content, option=style)

"""1000 `kill -9` at random among agent, broker, bridge and database, in real time.
The site has three storeys with a sensor on each, and runs `auto` at 100 Hz with the damage monitor.

A storey loses stiffness first, and 40 hot spots reach their fatigue alarms one after another. The
bridge sends each finding to a mail server and a webhook.
"""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from agent.api import Pipeline, build_world, sample
from agent.service.findings import WHOLE_STRUCTURE
from agent.site.schema import Site
from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, scratch
from tests.support.drills import WATCHED_SITE, Field, findings
from tests.support.inboxes import Mailbox, Webhook

KILLS, HOTSPOTS, LOSS_AT = 1000, 40, 150
_PAUSE_SECONDS = 1.0  # at most, before a kill
_MEASURING_SECONDS = 0.4 * KILLS  # about as long as the agent measures for between them
SCENARIO = {
    "loads": [{"kind": "ambient", "response": 0.02}],
    "damage": [{"parameter": "k1", "loss": 0.3, "start": LOSS_AT}],
}


def _hotspots(scenario: str) -> list[dict[str, object]]:
    """Alike but for their alarm levels, which are spread over the time of the kills."""
    site = Site.model_validate(WATCHED_SITE | {"estimator": {}})
    pipeline = Pipeline(site)
    pipeline.process(sample(site, build_world(site, scenario), 100).values)
    rate = pipeline.summary().fatigue["base"].damage / 100
    times = [LOSS_AT + _MEASURING_SECONDS * n / HOTSPOTS for n in range(1, HOTSPOTS + 1)]
    (base,) = WATCHED_SITE["hotspots"]
    return [base, *(base | {"name": f"at-{t:g}-s", "alarm_at": rate * t} for t in times)]


def measure() -> Iterator[Figure]:
    with scratch() as folder, Mailbox() as mail, Webhook() as hook:
        scenario = folder / "scenario.yaml"
        scenario.write_text(json.dumps(SCENARIO))
        notify = {"targets": [{"url": mail.url}, {"url": hook.url}]}
        changes = WATCHED_SITE | {"hotspots": _hotspots(str(scenario))}
        with Field(folder, None, notify, scenario, **changes) as field:
            # A loss can be found only with a stretch before it and one after.
            early = field.crash_around_agent(lambda: "ERROR damage" in field.agent.log)
            field.crash_at_random(KILLS - early, longest_pause=_PAUSE_SECONDS)
            books = field.settle()
            query = "SELECT last(alarm) FROM fatigue GROUP BY hotspot"
            reached = {row["hotspot"] for row in field.influx.query(query) if row["last"]}
            query = "SELECT last(latched) FROM damage GROUP BY parameter"
            latched = {row["parameter"] for row in field.influx.query(query) if row["last"]}
            latched.discard(WHOLE_STRUCTURE)  # whose alarm names no subject
            stored = findings(field.influx, "tower-a")

            def times_told() -> list[int]:
                texts = ("".join(m.body for m in inbox.messages) for inbox in (mail, hook))
                return [text.count(row["message"]) for text in texts for row in stored]

            field.wait_a_while_for(lambda: all(times_told()))
    raised = Counter(row["subject"] for row in stored if row["subject"])
    yield Figure(f"Points committed through {KILLS} kills", books.totals.committed, at_least=1e4)
    yield Figure("Kills of the agent", field.kills[field.agent], at_least=KILLS / 5)
    yield exactly("Committed less stored", books.totals.committed - books.stored)
    yield exactly("Dropped or rejected", books.totals.dropped + books.totals.rejected)
    yield exactly("Falls of the fatigue sum", sum(b < a for a, b in pairwise(books.damage)))
    # A killed run has counted up to a second for which it has no point yet; a stopped one, less.
    excess = books.fatigue_seconds - books.published_seconds
    yield Figure("Fatigue time less published seconds", excess, "s", KILLS / 4, -2)
    yield Figure("Findings stored", len(stored), at_least=HOTSPOTS / 2)
    yield exactly(
        "Findings with no alarm, or no longer latched", len((reached | latched) ^ set(raised))
    )
    yield exactly("Fatigue alarms raised twice", sum(raised[name] > 1 for name in reached))
    yield exactly("Notifications lost", times_told().count(0))
    yield Figure("Notifications repeated", sum(times > 1 for times in times_told()))

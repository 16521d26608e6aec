"""The `events` section."""

from agent.site.settings.section import Positive, Section


class EventSettings(Section):
    """What starts an event, and how much of their records is kept."""

    threshold: Positive | None = None  # m/s², in place of the automatic trigger
    megabytes: Positive = 200.0  # of all records together

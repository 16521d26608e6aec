"""The bridge file."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from agent.mqtt.protocol import ALL_DATA
from agent.site.publish import Mqtt, Text
from agent.site.settings.secret import Secret
from agent.site.settings.section import Positive, RelativePath, Section, SettingError

_FILTER = re.compile(r"(\$share/[^/+#]+/)?structwatch(/(\+|[^/+#\x00-\x1f]+)){1,2}/data")


class Influx(Section):
    """The database: `database` for 1.x, `bucket` for 2.x and 3.x."""

    url: str
    ca: RelativePath | None = None  # for https; by default, the public authorities
    database: Text | None = None
    username: Text | None = None
    password: Secret | None = None
    bucket: Text | None = None
    org: Text | None = None
    token: Secret | None = None
    evidence: Text | None = None  # the retention policy or bucket that does not expire

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if "@" in url:
            raise SettingError((), "a login in it", "that under 'username' and 'password'")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise SettingError((), repr(url), "an address such as http://127.0.0.1:8086")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _check_version(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            found = "both" if self.database else "neither"
            raise SettingError((), found, "either 'database' (1.x) or 'bucket' (2.x and 3.x)")
        foreign = ("org", "token") if self.database else ("username", "password")
        for key in foreign:
            if getattr(self, key) is not None:
                given, other = ("database", "bucket") if self.database else ("bucket", "database")
                raise SettingError((key,), f"it beside '{given}'", f"it only with '{other}'")
        if (self.username is None) != (self.password is None):
            raise SettingError((), "only one of them", "both 'username' and 'password'")
        return self


def _check_filter(topic: str) -> str:
    if not _FILTER.fullmatch(topic):
        expected = "structwatch/SITE/data or structwatch/GROUP/SITE/data, where + stands for any"
        raise SettingError((), repr(topic), expected)
    return topic


_Filter = Annotated[str, AfterValidator(_check_filter)]


class Target(Section):
    """Where notifications go."""

    url: Secret  # in Apprise's form
    level: Literal["info", "warning", "critical"] = "info"  # the least that it is sent


class Notify(Section):
    """Who is told of alarms and of silence."""

    targets: list[Target] = []
    per_hour: Positive = 12.0  # messages to one target, critical ones apart
    silence_minutes: Positive = 10.0
    watchdog: Secret | None = None  # a URL that is fetched each minute while all is well
    queue_file: RelativePath | None = None


class BridgeSettings(Section):
    """A validated bridge file."""

    mqtt: Mqtt
    topics: Annotated[list[_Filter], Field(min_length=1)] = list(ALL_DATA)
    influxdb: Influx
    rejected_file: Annotated[RelativePath, Field(validate_default=True)] = Path("rejected.txt")
    notify: Notify | None = None

    @property
    def queue_file(self) -> Path:
        """By default beside `rejected_file`, which is in a folder that the bridge may write."""
        stated = self.notify.queue_file if self.notify else None
        return stated or self.rejected_file.with_name("notifications.sqlite")

"""The `publish` and `page` sections."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.site.settings.secret import Secret
from agent.site.settings.section import Count, Name, Positive, RelativePath, Section, SettingError

OUTBOX_MEGABYTES = 500.0

Text = Annotated[str, Field(min_length=1)]
_Port = Annotated[Count, Field(le=65535)]


def _as_section(value: Any) -> Any:
    """Let `true` stand for a section's defaults, and `false` for no section."""
    return ({} if value else None) if isinstance(value, bool) else value


class Tls(Section):
    """The broker's certificate is always verified, and its name too."""

    ca: RelativePath | None = None  # by default, the authorities that the system trusts
    certificate: RelativePath | None = None
    key: RelativePath | None = None

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if (self.certificate is None) != (self.key is None):
            raise SettingError((), "only one of them", "both 'certificate' and 'key'")
        return self


class Mqtt(Section):
    """The broker."""

    host: Text
    port: _Port | None = None  # 8883 with TLS, else 1883
    tls: Annotated[Tls | None, BeforeValidator(_as_section)] = None
    username: Text | None = None
    password: Secret | None = None
    client_id: Text | None = None  # random, unless the broker's policy names it

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password is not None and self.username is None:
            raise SettingError(("password",), "it alone", "a 'username' beside it")
        return self


class Publish(Section):
    """Where results go."""

    mqtt: Mqtt
    group: Name | None = None  # a level in the topics, by which bridges can split a fleet
    waveform: bool = False  # also publish every sample
    outbox_megabytes: Annotated[Positive, Field(ge=1)] = (
        OUTBOX_MEGABYTES  # the size of the store's file
    )
    release: Literal["receipt", "puback"] = "receipt"  # what takes a batch out of the outbox
    metered: bool = False  # send and write little, for a mobile link and a small card
    commands: bool = False  # obey `structwatch tell`

    @model_validator(mode="after")
    def _check_volume(self) -> Self:
        if self.metered and self.waveform:
            raise SettingError(("waveform",), "it beside 'metered'", "only one of them")
        return self


class Page(Section):
    """Where `run` serves the live page."""

    host: Text = "127.0.0.1"
    port: _Port = 8750


PageSetting = Annotated[Page | None, BeforeValidator(_as_section)]

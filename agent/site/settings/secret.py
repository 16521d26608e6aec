"""A password or token, which is read only when it is needed and never shown."""

import os
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, SecretStr, model_validator

from agent.errors import InputError
from agent.site.settings.section import RelativePath, Section, SettingError

_FORMS = "{file: NAME}, {env: VARIABLE}, or the text itself in quotes"


class _Source(Section):
    file: RelativePath | None = None
    env: str | None = None
    text: SecretStr | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [self.file, self.env, self.text].count(None) != 2:
            raise SettingError((), "not exactly one source", _FORMS)
        return self

    def reveal(self, key: str) -> str:
        """Return the secret. Raises InputError, which names it as `key`."""
        if self.text is not None:
            place, secret = "its text", self.text.get_secret_value()
        elif self.env is not None:
            place, secret = f"the environment variable {self.env}", os.environ.get(self.env, "")
        else:
            assert self.file is not None
            try:
                place, secret = str(self.file), self.file.read_text("utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError) as error:
                reason = getattr(error, "strerror", "not UTF-8 text")
                raise InputError(f"{key}: cannot read {self.file}: {reason}") from None
        # An HTTP library would refuse a line break with a message that quotes the secret.
        if not (secret and secret.isprintable()):
            found = "a line break or control character" if secret else "nothing"
            raise InputError(f"{key}: found {found} in {place}; expected one line of text")
        return secret


def _as_source(value: Any) -> Any:
    # Checked here, because the usual messages quote what they find.
    if isinstance(value, str):
        return {"text": value}
    if isinstance(value, dict) and value.keys() <= {"file", "env"}:
        return value
    raise SettingError((), "something else", _FORMS)


Secret = Annotated[_Source, BeforeValidator(_as_source)]

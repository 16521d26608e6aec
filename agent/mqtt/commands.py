"""Commands from the server, as both ends know them. See docs/schema.md.

A gateway's status holds a random ticket, and it obeys only a command that quotes one that is fresh
and unused. So a repeated, retained or delayed command does nothing, whatever any clock says.
"""

import logging
import secrets
from collections import deque
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

MAX_WAVEFORM_SECONDS = 600.0
_MAX_BYTES = 4000

Action = Literal["acknowledge", "baseline", "waveform"]
_Words = Annotated[str, Field(min_length=1, max_length=300)]

log = logging.getLogger(__name__)


class Command(BaseModel):
    """What is asked, by whom and why."""

    id: _Words  # the sender's, to find its answer by
    ticket: _Words
    action: Action
    by: _Words
    why: _Words
    seconds: Annotated[float, Field(gt=0, le=MAX_WAVEFORM_SECONDS)] = 60.0  # of a waveform


class CommandDesk:
    """The gateway's end. The courier's thread receives; any other takes and answers."""

    def __init__(self) -> None:
        self._tickets: deque[str] = deque(maxlen=2)
        self._accepted: deque[Command] = deque()
        self._last_accepted = ""
        self._answer: dict[str, Any] = {}
        self.renew(keep_last=False)

    def renew(self, keep_last: bool) -> None:
        """Issue a ticket. With `keep_last`, a command under way with the last one still counts."""
        if not keep_last:
            self._tickets.clear()
        self._tickets.append(secrets.token_hex(8))

    def status(self) -> dict[str, Any]:
        """Return what the gateway's status says of commands."""
        return {"ticket": self._tickets[-1]} | ({"answer": self._answer} if self._answer else {})

    def receive(self, payload: bytes) -> None:
        try:
            command = Command.model_validate_json(payload[:_MAX_BYTES])
        except ValidationError as error:
            log.warning("a command was not understood: %s", error.errors()[0]["msg"])
            return
        if command.id == self._last_accepted:
            return  # its answer must stand
        if command.ticket not in self._tickets or self._accepted:
            reason = "another is being carried out" if self._accepted else "it is stale or a repeat"
            log.warning("`%s` from %s was refused: %s", command.action, command.by, reason)
            self.answer(command, False, f"It was refused: {reason}.")
            return
        self._last_accepted = command.id
        self.renew(keep_last=False)
        self._accepted.append(command)

    def take(self) -> Command | None:
        """Return the command that is to be carried out, once."""
        return self._accepted.popleft() if self._accepted else None

    def answer(self, command: Command, done: bool, text: str) -> None:
        self._answer = {"id": command.id, "done": done, "text": text}

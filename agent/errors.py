"""Errors that end a command with a message and no traceback."""

import re

# Codes that steer a terminal or turn its text round, and what is no Unicode, as in a file's name.
_UNPRINTABLE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return `text`, which may quote a file, as it is safe to show."""
    return _UNPRINTABLE.sub("?", text)


class CommandError(Exception):
    """The command could not do its work."""

    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(CommandError):
    """A file, flag or setting from the user is wrong."""

    exit_status = 2

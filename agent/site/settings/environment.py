"""The variables that systemd gives a service, for a command that is run by hand."""

import logging
import os
import re
from pathlib import Path

_ASSIGNMENT = re.compile(r"""^[ \t]*(\w+)[ \t]*=[ \t]*(["']?)(.*?)\2[ \t]*$""", re.MULTILINE)

log = logging.getLogger(__name__)


def load_environment(settings_file: Path) -> None:
    """Take in `NAME.env` beside `NAME.yaml`, if there is one. Variables that are set stay."""
    path = settings_file.with_suffix(".env")
    try:
        text = path.read_text(errors="replace")
    except FileNotFoundError:
        return
    except OSError as error:
        log.warning("%s cannot be read (%s), so its variables are not set", path, error.strerror)
        return
    for name, quote, value in _ASSIGNMENT.findall(text.replace("\0", "")):
        # As systemd has it: a backslash escapes anything when bare, and little in double quotes.
        escape = {"": r"\\(.)", '"': r'\\(["\\`$])'}.get(quote)
        os.environ.setdefault(name, re.sub(escape, r"\1", value) if escape else value)

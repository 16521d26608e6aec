"""Lets through only well-formed lines of the topic's own site.

The grammar is checked here and not left to InfluxDB, because many gateways' lines share a write:
an open quote in one would swallow the lines of others, and might hide a second `site`.
"""

import re

MAX_MESSAGE_BYTES = 256_000

# Groups are atomic, not possessive: Python before 3.11.5, as on Debian 12, matches those wrongly.
_NAME = rb"(?>(?:[^\\,= \x00-\x1f]++|\\[,= ])+)"
_VALUE = (
    rb"-?\d++(?:i|(?>(?:\.\d*+)?(?:[eE][-+]?\d++)?))"
    rb'|"(?>(?:[^"\\\r]++|\\["\\])*)"'
    rb"|true|false"
)
_FIELD = rb"%s=(?:%s)" % (_NAME, _VALUE)
_OTHER_TAGS = rb"(?>(?:,(?!site=)%s=%s)*)" % (_NAME, _NAME)
# InfluxDB would stamp a line without a time on arrival, and so store it anew at each resend.
_LINE = re.compile(
    rb"\w++%s(?>(?:,site=(%s))?)%s %s(?>(?:,%s)*)( -?\d{1,19})?"
    % (_OTHER_TAGS, _NAME, _OTHER_TAGS, _FIELD, _FIELD)
)


def screen(payload: bytes, site: str) -> tuple[list[bytes], list[tuple[bytes, str]]]:
    """Return the lines to write, and the others, each with the reason."""
    if len(payload) > MAX_MESSAGE_BYTES:
        return [], [(payload, f"a message of {len(payload)} bytes, over {MAX_MESSAGE_BYTES}")]
    tag = re.sub(rb"([,= ])", rb"\\\1", site.encode())
    good, bad = [], []
    for line in map(bytes.strip, payload.split(b"\n")):
        if not line or line.startswith(b"#"):
            continue
        parts = _LINE.fullmatch(line)
        if parts is None or not (line.isascii() or _is_utf8(line)):
            bad.append((line, "not line protocol"))
        elif parts[1] != tag:
            bad.append((line, f"its tag 'site' is not '{site}', the site of its topic"))
        elif parts[2] is None:
            bad.append((line, "no timestamp"))
        else:
            good.append(line)
    return good, bad


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line

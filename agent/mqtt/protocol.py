"""Topics and receipts, as gateway and bridge both know them. See docs/schema.md."""

import json
from collections.abc import Mapping

ALL_DATA = ("structwatch/+/data", "structwatch/+/+/data")
OFFLINE = b'{"status":"offline"}'
_MAX_REJECTED = 2**31


def data_topic(site: str, group: str | None = None) -> str:
    """Return the topic of a site's batches."""
    return "/".join(filter(None, ["structwatch", group, site, "data"]))


def site_of(data: str) -> str:
    """Return the site whose batches come on the topic `data`."""
    return data.split("/")[-2]


def receipt_topic(data: str) -> str:
    """Return the topic for receipts of the batches on the topic `data`."""
    return f"{data.rpartition('/')[0]}/receipt"


def status_topic(data: str) -> str:
    """Return the topic for the status of the gateway whose batches come on the topic `data`."""
    return f"{data.rpartition('/')[0]}/status"


def command_topic(data: str) -> str:
    """Return the topic for commands to the gateway whose batches come on the topic `data`."""
    return f"{data.rpartition('/')[0]}/command"


def encode_status(healthy: bool, **more: object) -> bytes:
    """Word the status of a gateway that is connected."""
    return json.dumps(
        {"status": "online", "healthy": healthy} | more, separators=(",", ":")
    ).encode()


def encode_receipt(rejected: Mapping[str, int]) -> bytes:
    """Word a receipt for batches, given by label with the number of their points rejected."""
    return json.dumps({"batches": rejected}, separators=(",", ":")).encode()


def decode_receipt(payload: bytes) -> dict[str, int]:
    """Undo `encode_receipt`. Anything else is a receipt for nothing."""
    try:
        entries = json.loads(payload)["batches"].items()
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}
    return {label: n for label, n in entries if type(n) is int and 0 <= n < _MAX_REJECTED}

"""Which structwatch this is."""

from importlib import metadata


def version() -> str:
    try:
        return metadata.version("structwatch")
    except metadata.PackageNotFoundError:  # run from a checkout that is not installed
        return "unknown"

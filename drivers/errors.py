"""Sensor errors, by phase. Each says what was found, what was expected and what to check."""


class SensorError(Exception):
    """A sensor cannot deliver samples."""


class UnsupportedError(SensorError):
    """The sensor cannot work with the setting `key`. Trying again will not help."""

    def __init__(self, key: str, found: str, expected: str) -> None:
        super().__init__(f"{key}: found {found}; expected {expected}")
        self.key, self.found, self.expected = key, found, expected


class ConnectError(SensorError):
    """The sensor could not be opened, identified or set up."""


class LinkError(SensorError):
    """A transfer failed. Samples may have gone with it."""


class TimingError(SensorError):
    """Samples stopped coming, or do not come at the rate that was set."""


class RateError(TimingError):
    """The sensor started at another rate than was set."""

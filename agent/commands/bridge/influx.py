"""One request to InfluxDB, and what its answer means."""

import base64
import json
import logging
import re
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from agent.commands.bridge.settings import Influx
from agent.faultlog import FaultLog
from agent.mqtt.access import trusting

_TIMEOUT_SECONDS = 10.0
_BLAMES_LINES = (400, 413, 422)
# A wrong address or name can be answered with 400 too. Blaming the lines would discard them all.
_WRONG_SETUP = re.compile(r"HTTPS (server|port)|<html|orgID|(database|db|bucket) name", re.I)
_QUOTES_LINES = re.compile(r"pars(e|ing)|partial write", re.I)
# What must outlast the database's retention. A waveform counts unless every sample is published.
_EVIDENCE = re.compile(
    rb"(alarm|event|event_stiffness|stress_range|state_copy),|waveform,(?!.*[ ,]streamed=true)"
)
_NO_SUCH_PLACE = re.compile(r"retention policy not found|bucket .*not found", re.I)

log = logging.getLogger(__name__)


class LinesRefusedError(Exception):
    """At least one of the lines will never be taken, or they are too many at once."""


class UnavailableError(Exception):
    """The lines are not to blame; the same write may succeed later."""


class InfluxWriter:
    """Writes line protocol to 1.x through `/write`, or to 2.x and 3.x through `/api/v2/write`."""

    def __init__(self, settings: Influx, timeout: float = _TIMEOUT_SECONDS) -> None:
        self._settings = settings
        self._timeout = timeout
        if settings.ca:
            trusting(settings.ca, "influxdb.ca")  # names a bad file now, not at the first write
        ca = settings.ca and str(settings.ca)
        self._client = InfluxDBClient(settings.url, ssl_ca_cert=ca, retries=False)
        self._headers = {"Content-Type": "text/plain; charset=utf-8", **_login(settings)}
        self._evidence = settings.evidence or ("evidence" if settings.database else None)
        self._no_evidence = FaultLog()

    def write(self, lines: list[bytes]) -> None:
        """Return once all `lines` are stored. Raises LinesRefusedError or UnavailableError."""
        # The lasting copy goes first: it takes what is too old for the other.
        if self._evidence and (lasting := list(filter(_EVIDENCE.match, lines))):
            self._keep(lasting)
        self._write(lines, None)

    def read(self, query: str, evidence: bool) -> list[dict[str, Any]]:
        """Return the rows of an InfluxQL query, with times in ns. Raises UnavailableError.

        `{place}` in it stands before a measurement, which is then read from the `evidence` or not.
        """
        settings, place = self._settings, ""
        if evidence and not self._evidence:
            return []
        if evidence and settings.database:
            place = f"{_quoted(str(self._evidence))}."
        bucket = self._evidence if evidence else settings.bucket
        form = {"db": settings.database or bucket, "epoch": "ns"}
        status, answer = self._request("/query", form | {"q": query.replace("{place}", place)}, b"")
        if evidence and _NO_SUCH_PLACE.search(answer[:300]):
            return []
        try:
            (result,) = json.loads(answer)["results"]
        except (ValueError, KeyError, TypeError):
            result = {"error": _brief(answer)}
        if status != 200 or "error" in result or result.get("partial"):
            hint = "; this user must be allowed to read" if status in (401, 403) else ""
            raise UnavailableError(f"it answered {status} {result.get('error', 'in part')}{hint}")
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series["values"]
        ]

    def close(self) -> None:
        """Close the connections."""
        self._client.close()

    def _keep(self, lines: list[bytes]) -> None:
        """A server that was set up without a place for evidence must still take its points."""
        try:
            self._write(lines, self._evidence)
        except UnavailableError as error:
            if not _NO_SUCH_PLACE.search(str(error)):
                raise
            self._no_evidence.report(
                f"InfluxDB has no '{self._evidence}', so alarms and events last only as long as "
                "other points; see docs/server.md on retention"
            )
        else:
            self._no_evidence.clear(f"alarms and events are kept in '{self._evidence}'")

    def _write(self, lines: list[bytes], place: str | None) -> None:
        body = b"\n".join(lines)
        status, answer = self._post_lines(body, place)
        if status == 404 and "database not found" in answer and self._settings.database:
            self._create_database(self._settings.database)
            status, answer = self._post_lines(body, place)
        # Not any 2xx: the login page of a proxy answers 200.
        if status == 204:
            return
        wrong_setup = status == 400 and _WRONG_SETUP.search(answer)
        if status in _BLAMES_LINES and (not wrong_setup or _QUOTES_LINES.search(answer)):
            raise LinesRefusedError(f"{status} {answer}")
        hint = "; check the password or token" if status in (401, 403) else ""
        raise UnavailableError(f"it answered {status} {answer}{hint}")

    def _post_lines(self, body: bytes, place: str | None) -> tuple[int, str]:
        settings = self._settings
        if settings.database:
            query = {"db": settings.database, "rp": place, "precision": "ns"}
            return self._post("/write", query, body)
        query = {"bucket": place or settings.bucket, "org": settings.org, "precision": "ns"}
        return self._post("/api/v2/write", query, body)

    def _create_database(self, name: str) -> None:
        status, answer = self._post("/query", {"q": f"CREATE DATABASE {_quoted(name)}"}, b"")
        if status != 200 or '"error"' in answer:
            raise UnavailableError(
                f"database '{name}' is missing and could not be created: {status} {answer}"
            )
        log.info("created the database '%s'", name)

    def _post(self, path: str, query: dict[str, str | None], body: bytes) -> tuple[int, str]:
        status, answer = self._request(path, query, body)
        return status, _brief(answer)

    def _request(self, path: str, query: dict[str, str | None], body: bytes) -> tuple[int, str]:
        try:
            response = self._client.api_client.call_api(
                path,
                "POST",
                query_params=[(key, value) for key, value in query.items() if value],
                header_params=dict(self._headers),
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                _request_timeout=self._timeout * 1000,
            )
            status, answer = response.status, response.data
        except ApiException as error:
            status, answer = error.status, error.body or error.reason or ""
        except (HTTPError, OSError) as error:
            raise UnavailableError(str(error.__cause__ or error)) from error
        return status, answer.decode(errors="replace") if isinstance(answer, bytes) else answer


def _brief(answer: str) -> str:
    return " ".join(answer.split())[:300]


def _quoted(name: str) -> str:
    escaped = name.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def _login(settings: Influx) -> dict[str, str]:
    if settings.token:
        return {"Authorization": f"Token {settings.token.reveal('influxdb.token')}"}
    if settings.password:
        login = f"{settings.username}:{settings.password.reveal('influxdb.password')}"
        return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
    return {}

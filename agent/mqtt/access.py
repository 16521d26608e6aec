"""What gets a client into the broker, and what to say when it does not."""

import logging
import ssl
from pathlib import Path

from agent.errors import InputError
from agent.site.publish import Mqtt, Tls

_THIS_MACHINE = ("127.0.0.1", "::1", "localhost")

log = logging.getLogger(__name__)


def check_access(broker: Mqtt) -> None:
    """Raise InputError if the password or a certificate cannot be read."""
    if broker.tls:
        tls_context(broker.tls)
    if read_password(broker) and not broker.tls and broker.host not in _THIS_MACHINE:
        log.warning("the broker's password crosses the network in the clear; set mqtt.tls")


def read_password(broker: Mqtt) -> str | None:
    """Raises InputError."""
    return broker.password.reveal("mqtt.password") if broker.password else None


def trusting(ca: Path | None, key: str) -> ssl.SSLContext:
    """Return a context that trusts `ca`, or the system's authorities. Raises InputError."""
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"{key}: cannot use {ca}: {_reason(error)}") from error


def tls_context(tls: Tls) -> ssl.SSLContext:
    """Raises InputError."""
    context = trusting(tls.ca, "mqtt.tls.ca")
    if tls.certificate:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(tls.certificate, tls.key, password="")
        except OSError as error:
            raise InputError(
                f"mqtt.tls: cannot use the certificate {tls.certificate} with the key {tls.key}: "
                f"{_reason(error)}"
            ) from error
    return context


def explain(broker: Mqtt, error: Exception, answered: bool) -> str:
    """Word why a connection failed. `answered` is whether the broker had spoken MQTT on it."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate cannot be trusted ({error.verify_message.rstrip('.')}); "
            "check mqtt.tls.ca, mqtt.host and this machine's date"
        )
    hung_up = isinstance(error, ssl.SSLError | ConnectionError)
    if answered or not hung_up or isinstance(error, ConnectionRefusedError):
        return str(error)
    if broker.tls is None:
        return "it hung up without an answer; it may need TLS (mqtt.tls), and must speak MQTT 5"
    certificate = broker.tls.certificate
    cause = f"refuse the certificate {certificate}" if certificate else "need a client certificate"
    return f"it hung up during TLS; it may {cause}, or have no TLS on this port"


def _reason(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"{error.reason or 'not readable'}; expected PEM, and a matching, unencrypted key"
    return str(error.strerror)

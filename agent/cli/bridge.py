"""`structwatch bridge`."""

from agent.cli.options import BridgeFile
from agent.cli.signals import watch_for_stop


def bridge(file: BridgeFile) -> None:
    """Write what gateways publish over MQTT to InfluxDB, and send them receipts."""
    stopped = watch_for_stop()
    from agent.commands.bridge.bridge import run_bridge
    from agent.commands.bridge.settings import BridgeSettings
    from agent.service.operations.logs import log_as_service
    from agent.site.settings.loader import load_settings

    log_as_service()
    run_bridge(load_settings(file, BridgeSettings), stopped)

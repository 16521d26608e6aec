"""What a running service is made of."""

from dataclasses import dataclass, field

from agent.acquisition.acquisition import Acquisition
from agent.mqtt.commands import CommandDesk
from agent.mqtt.courier import Courier
from agent.mqtt.twins import TwinWatch
from agent.pipeline.pipeline import Pipeline
from agent.service.committer import Committer
from agent.service.operations.status import StatusServer
from agent.service.operations.systemd import Notifier
from agent.service.page import LivePage
from agent.service.timekeeper import Clocks
from agent.site.schema import Site
from agent.store.store import Store


def state_name(emulated: bool) -> str:
    """Emulated cycles must not count towards the fatigue of the real structure."""
    return "emulated" if emulated else "measured"


@dataclass(frozen=True)
class Parts:
    """Nothing that the main loop calls on these waits for the disk or the network."""

    site: Site
    emulated: bool
    acquisition: Acquisition
    pipeline: Pipeline
    store: Store
    committer: Committer
    courier: Courier | None = None
    page: LivePage | None = None
    status: StatusServer | None = None
    notifier: Notifier = field(default_factory=Notifier)
    clocks: Clocks = field(default_factory=Clocks)
    desk: CommandDesk | None = None
    twin: TwinWatch | None = None
    publish_fault: str = ""  # why the site's `publish` section had to be left out

    @property
    def keeps_points(self) -> bool:
        """While `publish` is at fault, points wait for the run in which it is mended."""
        return bool(self.site.publish or self.publish_fault)

    @property
    def clock_state(self) -> str:
        """The name of the timekeeper's state."""
        return f"{state_name(self.emulated)}-clock"

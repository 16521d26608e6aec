"""The real loop, pipeline, store and delivery, on made-up samples and a passed-in clock."""

import math
import os
import re
import threading
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml

from agent.acquisition.health import SensorHealth
from agent.mqtt.courier import Courier
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant
from agent.service.background import Background
from agent.service.monitor import monitor
from agent.service.parts import Parts, state_name
from agent.service.service import resume_pipeline
from agent.service.timekeeper import Clocks
from agent.site.schema import Site
from agent.store.batches import Priority
from agent.store.store import open_store, store_path
from tests.support.clock import Clock

EPOCH = 1_700_000_000


def cheap_site(folder, mqtt=None, **changes):
    """Three storeys soft enough for 10 Hz, with the points of a real site."""
    settings = {
        "site": "tower",
        "sample_rate": 10,
        "state_dir": folder,
        "structure": {
            "kind": "shear",
            "masses": [1e4, 8e3, 8e3],
            "stiffnesses": [1e6, 1e6, 9e5],
            "damping": {"ratio": 0.02},
        },
        "loads": [{"name": "wind", "dof": 3}],
        "channels": [{"name": f"a{dof}", "dof": dof, "noise": 0.001} for dof in (1, 3)],
        "estimator": {"kind": "dkf"},
        "hotspots": [{"name": "base", "stress": {"u1": 4000}, "curve": {"log_a": 12.164, "m": 3}}],
        "publish": {"mqtt": mqtt or {"host": "127.0.0.1"}},
    }
    return Site.model_validate(settings | changes)


def site_file(site, folder):
    """Write `site` for the commands, and return the file's name."""
    (folder / "site.yaml").write_text(
        yaml.safe_dump(site.model_dump(mode="json", exclude_unset=True))
    )
    return str(folder / "site.yaml")


def periodic_sway(site, rows=2**13):
    """Return one period of the channels' accelerations under a random force on the top floor."""
    structure = build_plant(site, [None] * len(site.channels)).structure
    s = 2j * np.pi * np.fft.rfftfreq(rows, 1 / site.sample_rate)[:, None, None]
    flexibility = np.linalg.inv(structure.mass * s**2 + structure.damping * s + structure.stiffness)
    force = np.fft.rfft(np.random.default_rng(1).normal(0, 100, rows))
    sway = np.fft.irfft((s**2 * flexibility)[:, :, -1] * force[:, None], axis=0)
    # In C's order, or `take` would copy the whole period at every read.
    return np.ascontiguousarray(sway[:, [channel.dof - 1 for channel in site.channels]])


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


class Gateway(ExitStack):
    """Stands in for the sensors and for the committer's thread, and so runs on one thread.

    Each read takes `block` seconds. `samples(times)` gives its rows, a sway by default, and
    `after_commit()` is where a test steps the courier or meddles.
    """

    def __init__(self, site, block=0.5, limit=math.inf):
        super().__init__()
        self.site, self.clock = site, Clock(0.304)
        self.utc_offset, self.synchronised = EPOCH, True
        self.store = self.enter_context(open_store(store_path(site), limit))
        self.courier, self.stop = None, False
        self._rows = round(block * site.sample_rate)
        self._random = np.random.default_rng(0)

    @cached_property
    def _sway(self):
        return periodic_sway(self.site)

    def sway_for(self, rows):
        """Have the sway repeat only after so many rows."""
        self._sway = periodic_sway(self.site, rows)

    def connect(self):
        """Make the courier. It keeps real time, as the servers do."""
        courier = Courier(self.store, self.site.publish, self.site.site)
        self.courier = self.enter_context(closing(courier))
        return courier

    def run(self, seconds=None, until=math.inf, emulated=False, **parts):
        self.origin = self.stepped_at = self.clock.now
        self.pipeline = resume_pipeline(self.site, None, self.store, state_name(emulated))
        clocks = Clocks(
            self.clock, lambda: self.utc_offset + self.clock.now, lambda: self.synchronised
        )
        own = (self.site, emulated, self, self.pipeline, self.store, self, self.courier)
        if isinstance(self.courier, Courier):
            parts |= {"desk": self.courier.desk, "twin": self.courier.twin}
        parts = Parts(*own, clocks=clocks, **parts)
        return monitor(parts, seconds, lambda: self.stop or self.clock.now >= until)

    def points(self, *words):
        """Return the outbox's lines that hold all `words`, by priority and then in order."""
        found = (self.store.outbox.peek(priority, 0, 2**62, 10**9) for priority in Priority)
        lines = b"".join(parcel[1] for parcel in found if parcel).decode().splitlines()
        return [line for line in lines if all(word in line for word in words)]

    def values(self, field, *words):
        """Return a field of those lines as text, by seconds from `EPOCH`."""
        return {
            (int(line.split()[-1]) - EPOCH * 10**9) / 1e9: found[1]
            for line in self.points(*words)
            if (found := re.search(rf"[ ,]{field}=([^ ,]+)", line))
        }

    def samples(self, times):
        rows = self._sway.take(np.rint(times * self.site.sample_rate).astype(int), 0, mode="wrap")
        return rows + self._random.normal(0, 0.001, rows.shape)

    def after_commit(self):
        pass

    def read(self, _timeout):
        times = self.clock.now + np.arange(self._rows) / self.site.sample_rate
        self.clock.now += self._rows / self.site.sample_rate + 1e-9  # never short by rounding
        return self.samples(times)

    def health(self):
        return [SensorHealth(name, True, 100.0, temperature=20.0) for name in ("low", "roof")]

    def wake(self):
        self.store.commit()
        self.stepped_at = self.clock.now
        self.after_commit()


class PatientGateway(Gateway):
    """Its made-up clock does not outrun the thread that looks for requests."""

    def run(self, *arguments, **keys):
        submit = Background.submit

        def submit_and_wait(background, job):
            done = threading.Event()
            submit(background, lambda: (job(), done.set()))
            assert done.wait(60)

        with patch.object(Background, "submit", submit_and_wait):
            super().run(*arguments, **keys)


class Told(PatientGateway):
    """Its pipeline's summary has the fields in `news`, and it raises `alarms` once."""

    def __init__(self, site):
        super().__init__(site)
        self.news, self.alarms = {}, []

    def run(self, *arguments, **keys):
        summary = Pipeline.summary

        def take_alarms(_pipeline):
            alarms, self.alarms = self.alarms, []
            return alarms

        with patch.multiple(
            Pipeline,
            summary=lambda pipeline: replace(summary(pipeline), **self.news),
            take_alarms=take_alarms,
        ):
            super().run(*arguments, **keys)

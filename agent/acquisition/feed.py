"""Keeps one sensor delivering: connects, reads, times, queues, and starts again after a fault."""

import logging
import math
import threading
from collections import deque
from dataclasses import replace

from agent.acquisition.health import Ledger, SensorHealth
from agent.acquisition.pacing import BEAT, Pace
from agent.acquisition.stuck import StuckWatch
from drivers.arrays import Floats
from drivers.base import Batch, Driver
from drivers.buses.host import Host
from drivers.errors import LinkError, RateError, SensorError, TimingError
from drivers.timing.timeline import Block, Timeline

logger = logging.getLogger(__name__)

_FIRST_RETRY, _SLOWEST_RETRY = 0.1, 2.0  # s
_QUEUE_TIME = 60.0  # s of samples kept for a consumer that has stalled

_RESTARTED = "the sensor was restarted"
_BACKLOG = "samples were dropped because the estimator fell behind; lower the sample rate"
_TOO_LATE = "samples came after their rows had been handed on: the gateway was too busy"
_CLIPPED = "the motion exceeds the sensor's range, or the sensor was knocked"
_STUCK = "its output is stuck at one value: the sensor has hung, or is damaged"


class Feed:
    """One thread calls `step`; any other may call `pop` and `health`, and never holds it up."""

    def __init__(
        self,
        name: str,
        driver: Driver,
        host: Host,
        delay: float | None = None,
        needs_temperature: bool = False,
    ) -> None:
        """`delay`, in s, takes the place of the one that the driver states for its filter."""
        self._needs_temperature = needs_temperature
        self.spec = driver.spec
        self.first_time: float | None = None  # s, of the first sample ever
        self.patience = 0.7 + 30 / self.spec.rate  # s without samples before it is restarted
        self._driver, self._host, self._clock, self._delay = driver, host, host.clock, delay
        names = [signal.name for signal in self.spec.signals]
        self._thermometer = names.index("temperature") if "temperature" in names else None
        self._timeline: Timeline | None = None
        self._retry_at, self._retry_delay = -math.inf, _FIRST_RETRY
        self._pace, self._silence, self._read_time = Pace(self.spec), 0.0, -math.inf
        self._heard_time = -math.inf  # s, of the last read with samples or a loss
        self._loss: str | None = None  # reported by the driver since the last timed sample
        self._clipping, self._watch = False, StuckWatch(self.spec)
        self._lock = threading.Lock()  # for what follows
        self._queue: deque[Block] = deque()
        self._queued = 0
        self._ledger = Ledger(name, self.spec.place)
        self._health = self._ledger.health

    @property
    def connected(self) -> bool:
        return self._health.connected

    def step(self) -> float:
        """Do what is due, and return how long to wait before the next call, in s."""
        try:
            if self._timeline is not None:
                return self._poll(self._timeline)
            if self._clock.now() >= self._retry_at:
                self._open()
                return 0.0
        except SensorError as error:
            self._fail(str(error))
        except Exception as error:
            # A fault in one driver must not take the other sensors down.
            logger.exception("sensor %s: its driver failed", self._health.name)
            self._fail(f"its driver failed ({error!r})")
        return _FIRST_RETRY

    def close(self) -> None:
        self._driver.close()

    def pop(self) -> Block | None:
        """Return the oldest block that waits."""
        with self._lock:
            if not self._queue:
                return None
            self._queued -= len(self._queue[0].times)
            return self._queue.popleft()

    def count_unused(self, times: Floats) -> None:
        """Count as lost the samples at `times`, in s, which were popped too late for their rows."""
        with self._lock:
            self._health.samples -= len(times)
            self._health.lost_samples += len(times)
            if self._ledger.fault_time < times[0]:  # else this pause has been reported
                self._report(_TOO_LATE, new_gap=True)

    def health(self) -> SensorHealth:
        with self._lock:
            return self._ledger.snapshot(self._clock.now())

    def _open(self) -> None:
        self._driver.open(self._host)
        spec = self._driver.spec
        self.spec = spec if self._delay is None else replace(spec, delay=self._delay)
        self._timeline = Timeline(self.spec, self._health.rate or None)
        self._pace = Pace(self.spec)
        self._watch.restart()
        self._silence = -self.spec.wake_time

    def _poll(self, timeline: Timeline) -> float:
        """A small FIFO is drained often, but the costly rest is done for many samples at once."""
        began = self._clock.now()
        if began >= self._pace.read_due or not self._driver.drain():
            self._read(timeline)
            self._pace.note_read(began, eager=timeline.in_doubt)
        return self._pace.wait(began, self._clock.now())

    def _read(self, timeline: Timeline) -> None:
        batch = self._driver.read()
        try:
            blocks = timeline.add(batch)
        except RateError as error:
            raise TimingError(f"{error}; {self._driver.remedy_rate()}") from error
        self._loss = None if blocks else batch.loss or self._loss
        if batch.loss or len(batch.values):
            self._heard_time = batch.asked
        with self._lock:
            self._count_faults(batch)
            for block in blocks:
                self._screen(block, timeline.rate)
        settling = len(batch.values) > 0 and not timeline.settled and self._loss is None
        self._check_silence(batch.asked, alive=bool(blocks) or settling)

    def _check_silence(self, now: float, alive: bool) -> None:
        # A long wait between reads counts for little: a stalled gateway is no silent sensor.
        waited, self._read_time = min(now - self._read_time, BEAT), now
        self._silence = 0.0 if alive else self._silence + waited
        if self._silence > self.patience:
            # A read that a brown-out cuts short looks damaged, but the silence after it tells.
            fell_silent = now - self._heard_time > self.patience / 2
            loss = None if fell_silent else self._loss
            raise TimingError(loss or self._driver.explain_silence())

    def _count_faults(self, batch: Batch) -> None:
        self._health.errors += batch.errors
        self._health.clipped += batch.clipped
        warnings = (batch.warning, batch.no_temperature if self._needs_temperature else None)
        self._ledger.warn("; ".join(filter(None, warnings)), batch.asked)
        if batch.clipped:
            self._report(_CLIPPED, new_gap=not self._clipping)
        if len(batch.values):
            self._clipping = batch.clipped > 0

    def _screen(self, block: Block, rate: float) -> None:
        was_stuck = self._watch.stuck
        blocks, masked = self._watch.screen(block)
        if masked and not self.spec.may_rest:
            raise LinkError(_STUCK)
        for judged in blocks:
            self._enqueue(judged, rate)
        if masked:
            self._health.samples -= masked
            self._health.lost_samples += masked
            self._report(_STUCK, new_gap=not was_stuck)

    def _enqueue(self, block: Block, rate: float) -> None:
        health = self._health
        if not health.connected:
            # The gap itself was counted when the sensor failed.
            block = replace(block, gap=_RESTARTED)
            logger.info("sensor %s: delivering at %.2f Hz", health.name, rate)
        elif block.gap is not None:
            self._report(block.gap, new_gap=True)
        if block.gap is not None:
            self._ledger.count_missed(block.times[0])
        self._queue.append(block)
        self._queued += len(block.times)
        while self._queued > _QUEUE_TIME * self.spec.rate and len(self._queue) > 1:
            self._drop_oldest()
        if self.first_time is None:
            self.first_time = float(block.times[0])
        self._ledger.last_time, self._retry_delay = float(block.times[-1]), _FIRST_RETRY
        health.connected, health.rate = True, rate
        health.samples += len(block.times)
        if self._thermometer is not None:
            temperature = float(block.values[-1, self._thermometer])
            health.temperature = temperature if math.isfinite(temperature) else None

    def _drop_oldest(self) -> None:
        dropped = self._queue.popleft()
        self._queued -= len(dropped.times)
        self._queue[0] = replace(self._queue[0], gap=_BACKLOG)
        self._health.lost_samples += len(dropped.times)
        self._report(_BACKLOG, new_gap=dropped.gap != _BACKLOG)

    def _fail(self, cause: str) -> None:
        self._driver.close()
        self._timeline = self._loss = None
        now, health = self._clock.now(), self._health
        self._retry_at = now + self._retry_delay
        self._retry_delay = min(2 * self._retry_delay, _SLOWEST_RETRY)
        with self._lock:
            self._ledger.count_missed(now)
            self._ledger.warn("", now)
            self._report(cause, new_gap=health.connected or not (health.samples or health.gaps))
            health.connected = False
            health.errors += 1

    def _report(self, cause: str, new_gap: bool) -> None:
        self._ledger.report(cause, self._clock.now(), new_gap)

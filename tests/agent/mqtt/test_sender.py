import pytest

from agent.mqtt.link import Acknowledged, Connected, Message
from agent.mqtt.protocol import encode_receipt
from agent.mqtt.sender import BACKLOG_WINDOW, LIVE_BATCHES, RESEND_SECONDS, WINDOW, Sender
from agent.store.batches import MAX_BATCH_BYTES, Batch, Priority
from agent.store.database import connect
from agent.store.outbox import Outbox
from tests.support.clock import Clock


class Rig:
    """A sender, with this object for its link. A batch is a number, padded to a size."""

    def __init__(self, on_puback=False):
        self.outbox, self.clock = Outbox(connect(None), 1), Clock()
        self.sender = Sender(self.outbox, self, "structwatch/tower/data", on_puback, self.clock)
        self.labels = []

    def publish(self, _, payload, label):
        assert len(payload) <= MAX_BATCH_BYTES
        self.sent += map(int, payload.split())
        self.labels.append(label)
        return len(self.labels) - 1

    def add(self, numbers, priority=Priority.ROUTINE, size=10):
        with self.outbox.transaction():
            self.outbox.add(Batch(priority, 1, (b"%d" % n).ljust(size)) for n in numbers)

    def step(self, *events, after=0.0):
        self.sent = []
        self.clock.now += after
        self.sender.receive(events)
        self.sender.send()
        return self.sent

    def acknowledge(self, **answer):
        return self.step(*(Acknowledged(n, **answer) for n in range(len(self.labels))))


def receipt(*labels):
    return Message("structwatch/tower/receipt", encode_receipt(dict.fromkeys(labels, 0)), None)


@pytest.fixture
def rig():
    return Rig()


def test_only_a_receipt_releases_a_batch(rig):
    rig.add(range(3))
    assert rig.step(Connected()) == [0, 1, 2]
    rig.acknowledge()
    assert rig.outbox.totals.waiting == 3
    rig.step(receipt(*rig.labels))
    assert rig.outbox.totals.waiting == 0


def test_after_an_outage_alarms_go_first_then_live_data_then_the_backlog_by_priority(rig):
    rig.add([1000], Priority.WAVEFORM)
    rig.add(range(50))
    rig.add([2000], Priority.FATIGUE)
    rig.add([3000], Priority.ALARM)
    rig.add(range(50, 100))
    live = 100 - LIVE_BATCHES
    assert rig.step(Connected()) == [3000, *range(live, 100), 2000, *range(live)]
    assert rig.step(receipt(rig.labels[0])) == [1000]


def test_a_backlog_never_floods_the_link_and_never_keeps_an_alarm_waiting(rig):
    rig.add(range(200), size=40_000)
    delivered, answered = rig.step(Connected()), 0
    rig.add([999], Priority.ALARM)
    assert rig.step() == [999]
    while answered < len(rig.labels):
        assert len(rig.labels) - answered <= (WINDOW if answered < 20 else BACKLOG_WINDOW)
        delivered += rig.step(receipt(rig.labels[answered]))
        answered += 1
    assert sorted(delivered) == list(range(200))


def test_the_resend_timer_starts_at_the_brokers_answer(rig):
    rig.add([0])
    rig.step(Connected())
    assert rig.step(after=10 * RESEND_SECONDS) == []
    rig.acknowledge()
    assert rig.step(after=RESEND_SECONDS - 1) == []
    assert rig.step(after=1) == [0]


def test_without_receipts_new_batches_go_once_and_only_the_oldest_is_repeated(rig):
    rig.add(range(10))
    rig.step()
    for number in range(10, 60):
        rig.acknowledge()
        rig.add([number])
        assert rig.step(after=RESEND_SECONDS) == [number, 0]
    assert "no receipt" in rig.sender.silence.message
    assert rig.step(receipt(rig.labels[0])) == list(range(10, 59))
    assert not rig.sender.silence.message


def test_a_new_connection_sends_again_what_was_under_way(rig):
    rig.add(range(3))
    rig.step(Connected())
    assert rig.step(Connected()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("answer", "waiting"), [({}, 0), ({"subscribed": False}, 1), ({"refusal": "Not authorized"}, 1)]
)
def test_release_on_puback_needs_the_broker_to_have_taken_it_for_someone(answer, waiting):
    rig = Rig(on_puback=True)
    rig.add([0])
    rig.step(Connected())
    rig.acknowledge(**answer)
    assert rig.outbox.totals.waiting == waiting


@pytest.mark.parametrize(
    "payload", [b"", b"\xff", b"[1]", b'{"batches":3}', b'{"batches":{"0123456789ab-2-1-1":0}}']
)
def test_a_receipt_that_is_malformed_or_for_another_run_releases_nothing(rig, payload):
    rig.add([0])
    rig.step(Connected())
    rig.step(Message("structwatch/tower/receipt", payload, None))
    assert rig.outbox.totals.waiting == 1

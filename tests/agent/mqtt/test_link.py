from contextlib import closing

from agent.mqtt import link as link_module
from agent.mqtt.link import Link, Message
from agent.site.publish import Mqtt
from tests.support.servers import Mosquitto, Relay, wait_until


def echo(link):
    wait_until(lambda: link.ready, "a connection", lambda: link.poll(0.05))
    link.publish("echo", b"hello", "label")
    wait_until(
        lambda: not link.ready or Message("echo", b"hello", "label") in link.poll(0.05), "it"
    )
    return link.ready


def test_it_connects_to_a_late_broker_and_subscribes_again_after_a_crash(broker, caplog):
    with closing(Link(Mqtt(**broker.address), ["echo"])) as link:
        for _ in range(2):
            broker.kill()
            wait_until(lambda: not link.poll(0.05) and not link.ready, "the loss")
            broker.start()
            assert echo(link)
    assert caplog.text.count(f"no connection to the broker at 127.0.0.1:{broker.port}") == 2


def test_an_exception_in_a_callback_leads_to_a_new_connection(broker, monkeypatch):
    """As in https://github.com/eclipse-paho/paho.mqtt.python/issues/704"""
    with closing(Link(Mqtt(**broker.address), ["echo"])) as link:
        with monkeypatch.context() as patch:
            patch.setattr(link_module, "Message", None)
            assert not echo(link)
        assert "not callable" in link.trouble.message
        assert echo(link)


def test_no_more_messages_are_under_way_than_the_broker_takes(tmp_path):
    """Mosquitto tells its limit and puts up with more; HiveMQ hangs up."""
    settings = "allow_anonymous true\nmax_inflight_messages 3\nlog_type all"
    with (
        Mosquitto(tmp_path, settings) as broker,
        Relay(broker.port) as relay,
        closing(Link(Mqtt(**relay.address, client_id="thing-7"), ["echo"])) as link,
    ):
        wait_until(lambda: link.ready, "a connection", lambda: link.poll(0.05))
        before, answers = relay.sent, []
        for _ in range(30):
            link.publish("elsewhere", bytes(1000))
        broker.wait_until(lambda: broker.log.count("Sending PUBACK to thing-7") >= 3, "three")
        assert relay.sent - before < 4000
        wait_until(lambda: len(answers) == 30, "all", lambda: answers.extend(link.poll(0.05)))
    assert not link.trouble.message

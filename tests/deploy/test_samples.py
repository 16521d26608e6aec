"""What can be checked of the compose file and of Telegraf's without running either."""

import re
import tomllib

import yaml

from agent.mqtt.protocol import ALL_DATA
from agent.site.publish import Publish
from tests.support.servers import DEPLOY

COMPOSE = yaml.safe_load((DEPLOY / "server/compose.yaml").read_text())["services"]


def test_no_password_has_a_default_and_the_manual_makes_them_all():
    settings = [
        item for service in COMPOSE.values() for item in service.get("environment", {}).items()
    ]
    passwords = [
        re.fullmatch(r"\$\{(\w+)_PASSWORD:\?.*\}", v) for k, v in settings if "PASSWORD" in k
    ]
    assert all(passwords)
    made = re.search("for name in (.*);", (DEPLOY.parent / "docs/server.md").read_text())[1]
    assert {password[1] for password in passwords} == set(made.split())


def test_only_the_tls_ports_are_open_to_the_network_and_mounted_files_exist():
    ports = [port for service in COMPOSE.values() for port in service.get("ports", [])]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == [
        "8883:8883",
        "8884:8884",
    ]
    mounts = [v.partition(":")[0] for service in COMPOSE.values() for v in service["volumes"]]
    shipped = [mount for mount in mounts if mount.startswith(".") and "secrets" not in mount]
    assert shipped
    assert all((DEPLOY / "server" / mount).exists() for mount in shipped)


def test_telegraf_reads_every_data_topic_and_names_a_setting_that_exists():
    text = (DEPLOY / "telegraf.conf").read_text()
    (consumer,) = tomllib.loads(text)["inputs"]["mqtt_consumer"]
    assert (consumer["topics"], consumer["qos"]) == (list(ALL_DATA), 1)
    setting = yaml.safe_load(re.search("publish: (.*)", text)[1])
    assert Publish(**setting | {"mqtt": {"host": "broker"}}).release == "puback"

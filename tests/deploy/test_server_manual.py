"""The commands of docs/server.md, as they are written there, in a root of their own.

Only addresses change: `/etc`, ports, and the mail server. `sudo`, `systemctl` and `docker` are
stand-ins, and the test starts what they would have.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import yaml

from agent.commands.check.broker import check_broker
from agent.mqtt.link import Link
from agent.site.publish import Mqtt
from tests.deploy.test_installer import PYTHON
from tests.support.gateway import Gateway, cheap_site
from tests.support.inboxes import Mailbox
from tests.support.servers import (
    DEPLOY,
    InfluxDb,
    Server,
    find_program,
    free_port,
    structwatch,
    wait_until,
)

PAGE = (DEPLOY.parent / "docs/server.md").read_text()
UPGRADING = (DEPLOY.parent / "docs/upgrading.md").read_text()
# Only root can give a file away, and only then does the broker turn into its own user.
_SUDO = """
case $1 in
../install.sh) exec ../install.sh --root "$ROOT" ;;
install) [ "$(id -u)" = 0 ] || [ "$2" != -o ] || { shift 3 && set -- install "$@"; } ;;
chown) exit ;;
esac
exec "$@"
"""


def blocks(heading, language="sh"):
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#+ [A-Z])", PAGE, re.MULTILINE | re.DOTALL)[1]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


class Machine(ExitStack):
    def __init__(self):
        super().__init__()
        self.root = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.root.chmod(0o755)  # unlike pytest's, so that the broker's own user can get in
        self.here = shutil.copytree(DEPLOY, self.root / "deploy") / "server"
        self.mail = self.enter_context(Mailbox())
        self.influx = InfluxDb(self.root)
        self.ports = {8883: free_port(), 8884: free_port()}
        for folder in ("bin", "etc/mosquitto/conf.d", "etc/default", "etc/grafana"):
            (self.root / folder).mkdir(parents=True)
        (self.root / "etc/default/grafana-server").touch()
        debian = f"persistence true\ninclude_dir {self.root}/etc/mosquitto/conf.d\n"
        (self.root / "etc/mosquitto/mosquitto.conf").write_text(debian)
        self._stand_in(
            sudo=_SUDO,
            python=PYTHON,
            influx=f'exec {find_program("influx")} -host 127.0.0.1 -port {self.influx.port} "$@"',
            structwatch=f'exec {sys.executable} -m agent "$@"',
            **dict.fromkeys(("systemctl", "docker", "sync"), ""),
        )
        for name in ("mosquitto/structwatch.conf", "bridge.yaml"):
            file = self.root / "deploy" / name
            file.write_text(self._moved(file.read_text()))

    def run(self, script, typed=""):
        script = re.sub("mailtos://[^']*", self.mail.url, self._moved(script))
        environment = os.environ | {
            "PATH": f"{self.root}/bin:{os.environ['PATH']}",
            "PYTHONPATH": str(DEPLOY.parent),
            "PYTHON": f"{self.root}/bin/python",
            "ROOT": str(self.root),
        }
        options = {"cwd": self.here, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run(["sh", "-ec", script], input=typed, **options)
        assert (done.returncode, "ERR" in done.stdout + done.stderr) == (0, False), done

    def variables(self, file):
        lines = (self.root / file).read_text().splitlines()
        return {
            name: value.strip("'") for name, _, value in (line.partition("=") for line in lines)
        }

    def broker(self):
        settings = ["-c", self.root / "etc/mosquitto/mosquitto.conf"]
        return Server("mosquitto", settings, self.ports[8884], self.root)

    def certificate(self, site, ca):
        stem = self.root / f"gateway-{site}"
        tls = {"ca": ca, "certificate": f"{stem}.crt", "key": f"{stem}.key"}
        return {"host": "127.0.0.1", "port": self.ports[8884], "tls": tls}

    def _moved(self, text):
        text = re.sub("/(etc|var/lib)/", rf"{self.root}/\1/", text)
        text = text.replace(":8086", f":{self.influx.port}")
        text = text.replace("# port: 8883", f"port: {self.ports[8883]}")
        return re.sub(
            r"listener (\d+)", lambda m: f"listener {self.ports[int(m[1])]} 127.0.0.1", text
        )

    def _stand_in(self, **scripts):
        for name, script in scripts.items():
            (self.root / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.root / "bin" / name).chmod(0o755)


@pytest.fixture
def machine():
    with Machine() as machine:
        machine.run("".join(blocks("Certificates and passwords")), typed="hush\nhush\n")
        yield machine


def test_without_compose_a_gateways_alarm_is_stored_kept_and_mailed(machine, tmp_path):
    first, second = blocks("Without compose")
    machine.run(first)
    machine.influx._environment |= machine.variables("etc/default/influxdb")
    with machine.broker(), machine.influx as influx:
        machine.run(second)
        assert machine.mail.titled("A test from structwatch")
        grafana = machine.variables("etc/default/grafana-server")
        reader = {"u": "grafana", "p": grafana["INFLUX_PASSWORD"]}
        with pytest.raises(OSError, match="401"):
            influx.query("SHOW MEASUREMENTS")

        login = {
            "username": "tower-a",
            "password": "hush",
            "tls": {"ca": machine.here / "secrets/ca.crt"},
        }
        hotspot = {
            "name": "base",
            "stress": {"u1": 4000},
            "curve": 71,
            "alarm_at": 0.1,
            "initial_damage": 0.2,
        }
        mqtt = {"host": "127.0.0.1", "port": machine.ports[8883]} | login
        site = cheap_site(tmp_path, mqtt, site="tower-a", hotspots=[hotspot])
        file, variables = (
            "etc/structwatch/bridge.yaml",
            machine.variables("etc/structwatch/bridge.env"),
        )
        with (
            structwatch(
                tmp_path / "log", "bridge", machine.root / file, environment=variables
            ) as bridge,
            Gateway(site) as gateway,
        ):
            bridge.wait_for_log("connected")
            assert [finding.verdict for finding in check_broker(site)] == ["ok", "ok"]
            gateway.utc_offset = time.time() - 60
            gateway.run(3)
            courier, outbox = gateway.connect(), gateway.store.outbox
            wait_until(lambda: not outbox.totals.waiting, "receipts", lambda: courier.step(0.05))
            bridge.wait_until(lambda: machine.mail.titled("tower-a: fatigue alarm"), "the mail")
        assert outbox.totals.rejected == 0
        assert len(influx.query("SELECT * FROM evidence.alarm", **reader)) == 1

        # An upgrade's steps, on a server that has lost its evidence, and then a backup's.
        admin = "set -a; . ./.env; INFLUX_USERNAME=admin INFLUX_PASSWORD=$INFLUX_ADMIN_PASSWORD; "
        machine.run(admin + "influx -execute 'DROP RETENTION POLICY evidence ON structwatch'")
        machine.run(admin + "influx <../influxdb/retention.iql")
        machine.run(admin + "influx", typed=re.search("```sql\n(.*?)```", UPGRADING, re.DOTALL)[1])
        (kept,) = influx.query("SELECT * FROM evidence.alarm GROUP BY kind", **reader)
        assert kept["kind"] == "fatigue"

    route = (machine.root / "etc/grafana/provisioning/alerting/route.yaml").read_text()
    route = yaml.safe_load(re.sub(r"\$(\w+)", lambda name: grafana[name[1]], route))
    ((contact,), (policy,)) = route["contactPoints"], route["policies"]
    assert {policy["receiver"], *(each["receiver"] for each in policy["routes"])} == {
        contact["name"]
    }
    assert contact["receivers"][0]["settings"]["addresses"] == "engineer@example.org"
    assert grafana["GF_SMTP_ENABLED"] == "true"


def gets_in(mqtt):
    with closing(Link(Mqtt(**mqtt), ["x"])) as link:
        wait_until(lambda: link.ready or link.refused, "an outcome", lambda: link.poll(0.05))
        return link.ready


@pytest.mark.parametrize("may_revoke", [True, False], ids=["new authority", "older authority"])
def test_a_revoked_certificate_is_refused_and_the_others_are_served(machine, may_revoke):
    if not may_revoke:
        machine.run("rm -r authority secrets/*.crt; cp -p ../mosquitto/certify.sh ../older.sh")
        machine.run("sed -i s/,cRLSign// ../older.sh")
        older = blocks("Certificates and passwords")[0].replace("mosquitto/certify", "older")
        machine.run(older.replace("mkdir", "mkdir -p"))
    ca = shutil.copy(machine.here / "secrets/ca.crt", machine.root / "gateways-own-ca.crt")
    issue = (
        f"cd authority && ../../mosquitto/certify.sh gateway $s && cp gateway-$s.* {machine.root}"
    )
    sites = ("tower-a", "tower-b", "tower-c")
    for site in sites:
        machine.run(f"s={site}; {issue}")
    (revoke,) = blocks("Revoking a certificate")
    for site, served in (("tower-a", [False, True, True]), ("tower-c", [False, True, False])):
        machine.run(revoke.replace("tower-a", site) + blocks("Without compose")[0])
        with machine.broker():
            assert [gets_in(machine.certificate(name, ca)) for name in sites] == served
    machine.run(f"s=tower-a; {issue}")
    with machine.broker():
        assert gets_in(machine.certificate("tower-a", ca))


def test_compose_finds_the_files_that_the_manual_makes_and_is_never_told_to_kill(machine):
    machine.run("".join(blocks("With compose") + blocks("Backing the server up")))
    services = yaml.safe_load((machine.here / "compose.yaml").read_text())["services"]
    for service in services.values():
        files = [volume.partition(":")[0] for volume in service["volumes"] if volume[0] == "."]
        files += [entry["path"] for entry in service.get("env_file", [])]
        assert all((machine.here / file).exists() for file in files)
    wanted = set(
        re.findall(r"(?m)^[^#\n]*\{env: (\w+)", (machine.here / "bridge.yaml").read_text())
    )
    given = services["bridge"]["environment"] | machine.variables("deploy/server/bridge.env")
    assert wanted == given.keys()
    assert set(re.findall(r"docker compose (?:exec (?:-T )?|cp |restart )(\w+)", PAGE)) <= set(
        services
    )
    assert "compose kill" not in PAGE

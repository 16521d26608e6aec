"""The installer in a temporary root. A stub stands in for Python; `make soak` uses the real one."""

import os
import re
import subprocess

import pytest

from tests.support.servers import DEPLOY, find_program

PYTHON = """#!/bin/sh
case "$1 $2" in
"-m venv")
    mkdir "$3/bin" && cp "$0" "$3/bin/python"
    printf '#!/bin/sh\\necho %s "$@"\\n' "$VERSION" >"$3/bin/structwatch"
    chmod +x "$3/bin/structwatch" ;;
"-m pip") [ "$VERSION" != broken ] ;;
-c*load_site*) [ "$VERSION" != choosy ] ;;
esac
"""
# One agent runs. The version `dead` never gets ready, and `frail` is restarted soon after.
SYSTEMCTL = """#!/bin/sh
here=$(dirname "$0")
version=$("$here/root/usr/local/bin/structwatch" 2>/dev/null)
case "$*" in
list-units*=active*) [ -z "$version" ] || echo structwatch@tower.service loaded active running ;;
restart*) echo "$version" >>"$here/started" && [ "$version" != dead ] ;;
show*) if [ "$version" = frail ]; then echo $$; fi ;;
esac
"""
UNITS = ["structwatch@.service", "structwatch-bridge.service"]


@pytest.fixture
def root(tmp_path):
    find_program("systemd-sysusers")
    (tmp_path / "python").write_text(PYTHON)
    (tmp_path / "python").chmod(0o755)
    (tmp_path / "sync").symlink_to(find_program("true"))  # the real one flushes the whole disk
    (tmp_path / "sleep").symlink_to(find_program("true"))
    (tmp_path / "systemctl").write_text(SYSTEMCTL)
    (tmp_path / "systemctl").chmod(0o755)
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


def install(root, version, *flags):
    stubs = {"PYTHON": str(root.parent / "python"), "PATH": f"{root.parent}:{os.environ['PATH']}"}
    stubs["SYSTEMCTL"] = str(root.parent / "systemctl")
    command = [DEPLOY / "install.sh", "--root", root, *flags]
    return subprocess.run(command, env=os.environ | stubs | {"VERSION": version}).returncode


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_upgrades_and_removal_keep_state_and_settings_and_a_failure_changes_nothing(root):
    program, releases = root / "usr/local/bin/structwatch", root / "opt/structwatch/releases"
    assert install(root, "one") == 0
    assert re.search(r"^i2c:.*structwatch$", (root / "etc/group").read_text(), re.M)
    kept = [root / "etc/structwatch/bridge.yaml", root / "etc/structwatch/sites/state/a.db"]
    for file in kept:
        file.write_text("mine")
    assert install(root, "broken") != 0
    assert (run(program, "a b"), len(list(releases.iterdir()))) == ("one a b\n", 1)
    assert install(root, "two") == install(root, "three") == 0
    assert (run(program), len(list(releases.iterdir()))) == ("three\n", 2)
    assert install(root, "", "--uninstall") == install(root, "", "--uninstall") == 0
    assert [file.read_text() for file in kept] == ["mine", "mine"]
    assert (root / "var/lib/structwatch/a.db").exists()
    left = [path.name for path in root.rglob("*structwatch*")]
    assert left == ["structwatch"] * 2


@pytest.mark.parametrize(
    ("version", "started"),
    [("choosy", ["one"]), ("dead", ["one", "dead", "one"]), ("frail", ["one", "frail", "one"])],
)
def test_an_upgrade_that_does_not_start_leaves_the_version_before_running(root, version, started):
    assert install(root, "zero") == install(root, "one") == 0
    unit = root / "etc/systemd/system" / UNITS[0]
    unit.write_text("as it was")
    assert install(root, version) == 1
    assert (root.parent / "started").read_text().split() == started
    assert (run(root / "usr/local/bin/structwatch"), unit.read_text()) == ("one\n", "as it was")
    assert len(list((root / "opt/structwatch/releases").iterdir())) == 2


@pytest.mark.parametrize("unit", UNITS)
def test_the_installed_units_verify_and_are_hardened(root, unit):
    analyze = find_program("systemd-analyze")
    assert install(root, "one") == 0
    file = root.parent / unit.replace("@", "@tower")
    text = (root / "etc/systemd/system" / unit).read_text()
    file.write_text(text.replace("ExecStart=", f"ExecStart={root}"))
    run(analyze, "verify", "--recursive-errors=no", file)
    run(analyze, "security", "--offline=true", "--threshold=30", file)
    assert {"Type=notify", "Restart=always", "WatchdogSec=120"} <= set(text.splitlines())

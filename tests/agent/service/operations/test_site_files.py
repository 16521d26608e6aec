"""A fault in the site file stops no more than it must."""

from pathlib import Path

import pytest

from agent.errors import InputError
from agent.service.operations.site_files import find_place, load_site_to_run
from agent.service.operations.status import Report, StatusServer
from tests.support.chain import command
from tests.support.gateway import Gateway, cheap_site, site_file


@pytest.fixture
def file(tmp_path):
    return Path(site_file(cheap_site(tmp_path / "my state"), tmp_path))


def spoil(file, right, wrong):
    assert right in file.read_text()
    file.write_text(file.read_text().replace(right, wrong))


@pytest.mark.parametrize(
    "typo", [("host:", "hots:"), ("mqtt:", "mqqt:"), ("host: 127.0.0.1", "{host: h, port: x}")]
)
def test_with_a_fault_in_publish_it_measures_says_so_and_keeps_the_points(file, typo):
    spoil(file, *typo)
    site, fault = load_site_to_run(file)
    with Gateway(site) as gateway:
        gateway.run(12, publish_fault=fault)
        assert len(gateway.values("coverage")) == 12
        assert gateway.points('problem="nothing is published', "site.yaml:", "publish")


def test_any_other_fault_is_still_bad_input(file):
    spoil(file, "host:", "hots:")
    spoil(file, "masses:", "mases:")
    with pytest.raises(InputError, match="mases"):
        load_site_to_run(file)


@pytest.mark.parametrize("typo", [("masses:", "mases:"), ("masses:", "masses: [")])
def test_status_reaches_a_running_agent_past_a_typo(file, tmp_path, typo):
    spoil(file, *typo)
    with StatusServer(tmp_path / "my state/tower.db") as server:
        server.show(Report(utc=0, problems=[]))
        said = command("status", file)
    assert ("tower: healthy" in said, "mend this before a restart" in said) == (True, True)
    with pytest.raises(InputError):
        command("status", file)


def test_a_folder_written_over_two_lines_is_found_past_a_typo(tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("site: tower  # north\nstate_dir: my\n  state\nstructure: [\n")
    place, fault = find_place(file)
    assert (place.site, place.state_dir) == ("tower", tmp_path / "my state")
    assert "not valid YAML" in str(fault)

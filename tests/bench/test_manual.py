"""The commands, examples and links of the manual, as they stand in it."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from agent.api import build_world, load_site, reference_site, sample
from agent.cli.app import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    assert found
    return found


def test_a_first_recording_leads_to_a_report(tmp_path, monkeypatch):
    site = reference_site("field")
    frame = site.structure.model_copy(update={"masses": [8e3] * 3, "stiffnesses": [1e7, 8e6, 7e6]})
    floors = [c.model_copy(update={"dof": dof}) for dof, c in enumerate(site.channels, start=1)]
    site = site.model_copy(update={"structure": frame, "channels": floors})
    run = sample(site, build_world(site), 120)
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([run.times, run.values])
    np.savetxt("log.csv", rows, "%.6f", ",", header="time,a1,a2,a3", comments="")

    for line in "".join(blocks("first-recording.md", "sh")).splitlines():
        result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    assert load_site("fitted.yaml").structure.stiffnesses == pytest.approx(
        [1e7, 8e6, 7e6], rel=0.05
    )
    assert Path("results/report.html").stat().st_size > 0


def test_the_bridge_and_the_tower_lead_to_their_true_stress(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page, spots = "bridge-and-tower.md", {"bridge": "stress_weld", "tower": "stress_base"}
    for name, text in zip(spots, blocks(page, "yaml"), strict=True):
        Path(f"{name}.yaml").write_text(text)
    exec(blocks(page, "python")[0], {})
    true = dict(re.findall(r"(\w+) (\S+) MPa", capsys.readouterr().out))
    for line in "".join(blocks(page, "sh")).splitlines():
        result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    for name, column in spots.items():
        rows = np.genfromtxt(f"{name}-results/estimates.csv", delimiter=",", names=True)
        assert np.nanstd(rows[column]) == pytest.approx(float(true[name]), rel=0.2), name
        assert json.loads(Path(f"{name}-results/summary.json").read_text())["alarms"] == []


def test_the_python_example_runs(tmp_path):
    (example,) = blocks("python.md", "python")
    ran = subprocess.run([sys.executable, "-c", example], capture_output=True, text=True, cwd=ROOT)
    assert re.fullmatch(r"peak \d\.\d mm, damage \S+\n", ran.stdout), ran.stderr


def test_the_example_site_file_is_valid(tmp_path):
    (tmp_path / "site.yaml").write_text(blocks("site-file.md", "yaml")[0])
    assert load_site(tmp_path / "site.yaml").site == "tower-a"


@each_page
def test_every_command_and_flag_that_a_page_shows_exists(page):
    commands = typer.main.get_command(app).commands
    shown = re.findall(
        r"(?:^ {4}|^|`)(?:sudo -u \w+ )?structwatch ([a-z]+)([^`\n]*)", code_of(page), re.MULTILINE
    )
    for name, rest in shown:
        flags = {
            flag for option in commands[name].params for flag in option.opts + option.secondary_opts
        }
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, name


def code_of(page):
    pieces = re.findall(
        r"```sh\n.*?```|`[^`\n]+`|^ {4}[^\n]*", page.read_text(), re.DOTALL | re.MULTILINE
    )
    return "\n".join(pieces)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link

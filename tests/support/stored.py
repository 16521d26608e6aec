"""The stores that earlier releases wrote, and the structure that they were monitoring."""

import shutil
from pathlib import Path

import yaml

from agent.api import build_world, load_site, sample

FOLDER = Path(__file__).parents[1] / "agent" / "store"


def copy_stored(name, folder):
    """Copy a store and its site file to `folder`, and return the site."""
    shutil.copytree(FOLDER / name, folder, dirs_exist_ok=True)
    return load_site(folder / "site.yaml")


def carry_on(site, seconds, **factors):
    """Return new samples of the structure as it was left, with `factors` on its stiffnesses."""
    scenario = {"loads": [{"kind": "ambient", "response": 0.02}], "actual": {"k2": 0.8} | factors}
    if any(channel.quantity == "temperature" for channel in site.channels):
        scenario["temperature"] = {"times": [0, seconds], "values": [16, 16]}
    file = site.state_dir / "scenario.yaml"
    file.write_text(yaml.safe_dump(scenario))
    return sample(site, build_world(site, file, seed=2), seconds, seed=2).values

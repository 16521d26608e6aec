"""The demo's structures as files, for the tutorial."""

from pathlib import Path

import numpy as np

from agent.acquisition.table import open_table, write_rows
from agent.acquisition.wiring import data_sheet_noise, wire
from agent.commands.demo.story import demo_files, word_loss
from agent.emulation.sampling import sample
from agent.emulation.scenarios import scenario_settings
from agent.emulation.world import build_world
from agent.errors import InputError
from agent.site.schema import load_site
from agent.site.units import STANDARD_GRAVITY
from estimators.numerics.arrays import Floats

_SECONDS = {"building": 120, "bridge": 240, "tower": 240}  # of each recording
_FILES = ("site.yaml", "before.csv", "after.csv", "truth.csv")


def write_sample(structure: str, out: Path) -> None:
    """Write `_FILES` to `out`, and say what they hold. Raises InputError."""
    site_copy, before, after, truth = paths = [out / name for name in _FILES]
    if taken := next(filter(Path.exists, paths), None):
        raise InputError(f"{taken}: it exists already; give --out another folder")
    site_file, scenario = demo_files(structure)
    site, seconds = load_site(site_file), _SECONDS[structure]
    settings = scenario_settings(site, scenario)
    # The loss falls between the recordings, and both are of everyday loads.
    damage = [loss.model_copy(update={"start": seconds}) for loss in settings.damage]
    loads = [load for load in settings.loads if load.kind != "earthquake"]
    settings = settings.model_copy(update={"damage": damage, "loads": loads})
    with open_table(site_copy) as file:
        file.write(site_file.read_text("utf-8"))

    noise = [rms or 0.0 for rms in data_sheet_noise(site, wire(site))]
    gravity = [STANDARD_GRAVITY * (channel.axis == "z") for channel in site.channels]
    run = sample(site, build_world(site, settings), 2 * seconds, noise=noise, bias=gravity)
    channels = {channel.name: run.values[:, i] for i, channel in enumerate(site.channels)}
    half = len(run.times) // 2
    _write(before, run.times, channels, slice(half))
    _write(after, run.times, channels, slice(half, None))
    true = {f"u{i + 1}": run.truth.displacement[:, i] for i in range(site.structure.dofs)}
    true |= {f"stress_{name}": stress for name, stress in run.stress.items()}
    _write(truth, run.times, true, slice(None))
    print(
        f"{site_copy}: a model of the {structure}, which is a little wrong, as every model is.",
        f"{before}: {seconds} s of {len(channels)} emulated accelerometers.",
        f"{after}: the next {seconds} s. At their start, {word_loss(site, settings)}.",
        f"{truth}: the true displacements and stresses, to hold the estimates against.",
        sep="\n",
    )


def _write(path: Path, times: Floats, columns: dict[str, Floats], rows: slice) -> None:
    with open_table(path) as file:
        file.write(",".join(["time", *columns]) + "\n")
        write_rows(file, [times[rows]], np.column_stack([*columns.values()])[rows])

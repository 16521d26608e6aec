"""`identify --fit` with `kind: shear`, on frames of every proportion and on the model frames."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from agent.commands.identify.kinds import better_kind, tracked_plant
from benchmarks.figures import Figure
from estimators.models.plant import motion_channels
from estimators.modes.fitting import fit
from tests.support.forms import building
from tests.support.real_structures import model_frames
from tests.support.vibration import identified

_SEEDS = range(1000, 1012)
# A beam's EI/L over a column's, and the kind that should be proposed.
_FORMS = {"shear chains": (1000, None), "frames": (0.5, "frame"), "cantilevers": (0, "tower")}
_MODEL_FRAME = [12_600, 10_950, 14_180]  # k/m, by each storey's shear over its drift


def measure() -> Iterator[Figure]:
    for name, (beams, kind) in _FORMS.items():
        errors, stds, kinds = [], [], Counter()
        for seed in _SEEDS:
            site, modes, storeys = building(seed, beams)
            plant = tracked_plant(site)
            found = fit(plant, motion_channels(plant), modes)
            errors += np.log(found.factors * site.structure.stiffnesses / storeys).tolist()
            stds += found.stds.tolist()
            rival = better_kind(site, modes, found)
            kinds[rival and rival.kind] += 1
        what = f"{len(_SEEDS)} {name}"
        yield Figure(f"{what}: told that {kind or 'no other kind'} fits better", kinds[kind])
        yield Figure(f"{what}: RMS error of a storey", 100 * np.mean(np.square(errors)) ** 0.5, "%")
        held = 100 * np.mean(np.abs(errors) < 1.96 * np.array(stds))
        yield Figure(f"{what}: the 95 % interval holds", held, "%")
    site, values = model_frames("stiff_sine15")
    plant = tracked_plant(site)
    modes = identified(np.roll(values[:12_599], -1, axis=1), 120, has_input=True).modes
    found = fit(plant, motion_channels(plant), modes)
    errors = np.abs(found.factors * site.structure.stiffnesses / _MODEL_FRAME - 1)
    yield Figure("Stiff model frame: worst error of a storey", 100 * errors.max(), "%")
    yield Figure("Stiff model frame: in standard deviations", max(errors / found.stds), at_most=2)

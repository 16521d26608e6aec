"""`identify` with no settings, against published frequencies or the peaks of each record's
spectrum. The hotel's reference is one oscillator fitted from the base to the roof. The last rows
are `identify --fit`, against each storey's measured shear over its drift.
"""

import numpy as np

from agent.commands.identify.kinds import tracked_plant
from agent.commands.identify.reading import read_files
from benchmarks.figures import Case
from benchmarks.validate.modes import frequency_errors
from estimators.models.plant import motion_channels
from estimators.modes.fitting import fit
from tests.support.measured import DATA
from tests.support.real_structures import model_frames
from tests.support.vibration import identified

# Files, rate, columns, the known frequencies in Hz, and the error allowed in per cent.
RECORDS = {
    "Timber building": ("timber-building/*.npy", 100, "", [1.882, 2.421, 2.689], 1),
    "Shake table": ("shake-table/*.csv", None, "", [3.7, 11.25, 16.8], 3),
    "Steel frame": ("steel-frame/*.dat", 100, "34567", [0.52, 1.73, 2.94, 3.62, 5.37], 3),
    "Six-storey frame": ("six-storey/*.csv", None, "", [1.13, 3.63, 6.3, 9.2, 12.09, 14.33], 3),
    "Smartphone": ("loggers/smartphone*", None, "", [17.9], 3),
    "Turbine tower": ("loggers/turbine*", None, "", [0.38], 3),
}
NO_OTHERS = {"Timber building": (1, 3), "Six-storey frame": (0, 15)}  # Hz
CHOSEN = {"Smartphone": "the lowest of its three peaks"}
HOTEL = [4.42, 4.62, 4.43, 4.52, 4.41, 4.29, 4.48, 4.52, 4.62, 4.61]  # Hz, in each earthquake
MODEL_FRAME = [12_600, 10_950, 14_180]  # k/m


def _identified(files, rate=None, columns=(), base=None):
    record = read_files(files, rate, columns, base)
    return identified(np.vstack(list(record.blocks())), record.rate, has_input=base is not None)


def _records():
    for name, (pattern, rate, columns, known, allowed) in RECORDS.items():
        result = _identified(sorted(DATA.glob(pattern)), rate, columns)
        found = [mode.frequency for mode in result.modes]
        case = Case(name, 1, "none", CHOSEN.get(name, "nothing"))
        what = f"worst error at {', '.join(map(str, known))} Hz"
        yield case.figure(what, frequency_errors(found, known).max(), "%", at_most=allowed)
        if name in NO_OTHERS:
            low, high = NO_OTHERS[name]
            others = sum(low < frequency < high for frequency in found) - len(known)
            yield case.figure(f"other modes from {low} to {high} Hz", others, at_most=0)
        if name == "Turbine tower":
            marked = (frequency_errors(result.harmonics, [0.81, 1.61, 2.40]) < 1).sum()
            yield case.figure("the rotor's tones marked as harmonics", marked, "of 3", at_least=3)


def _earthquakes():
    def error(name, base, known):
        lowest = _identified([DATA / name], base=base).modes[:1]
        return frequency_errors([mode.frequency for mode in lowest], [known])[0]

    errors = [error(f"hotel/eq{n:02}.csv", "ground", known) for n, known in enumerate(HOTEL, 1)]
    case = Case("Hotel, with `--base`", len(errors), "none")
    yield case.count("lowest mode within 3 %", np.less(errors, 3).sum(), at_least=9)
    yield case.figure("its worst error", max(errors), "%")
    tall = error("berkeley/quake.csv", "base", 1.27)
    yield Case("Berkeley, with `--base`", 1, "none").figure("error at 1.27 Hz", tall, "%", 3)


def _fitted():
    site, values = model_frames("stiff_sine15")
    plant = tracked_plant(site)
    modes = identified(np.roll(values[:12_599], -1, axis=1), 120, has_input=True).modes
    found = fit(plant, motion_channels(plant), modes)
    errors = np.abs(found.factors * site.structure.stiffnesses / MODEL_FRAME - 1)
    case = Case("Stiff model frame, under Northridge", 1, "`shear`, with equal masses")
    yield case.figure("worst error of a storey's stiffness", 100 * errors.max(), "%")
    yield case.figure("the same, in stated standard deviations", max(errors / found.stds), "", 2)


def measure():
    yield from _records()
    yield from _earthquakes()
    yield from _fitted()

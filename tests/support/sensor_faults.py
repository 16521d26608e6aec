"""Ways to spoil a channel, and records with sound sensors that are easily taken for spoilt."""

from functools import cache

import numpy as np
from scipy import signal

from agent.commands.demo.story import SCENARIO as DEMO_SCENARIO
from agent.commands.demo.story import SITE as DEMO_SITE
from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.schema import ScenarioSettings
from agent.emulation.world import build_world
from agent.pipeline.plant import build_plant
from agent.pipeline.quality import ChannelQuality
from agent.site.schema import Site, load_site
from estimators.models.structure import natural_modes
from tests.support import real_structures
from tests.support.cases import case_world, changed, loss, started_at, with_channels
from tests.support.measured import DATA, steel_frame_site

NOISE = 0.00156  # case H's
WITMOTION_STEP = 16 * 9.80665 / 32768
FIELD = reference_site("field")
AMBIENT = {"kind": "ambient", "response": 0.02}


def quality_of(site):
    return ChannelQuality(site, build_plant(site, [channel.noise for channel in site.channels]))


def screen(site, values, cuts=(), quality=None):
    """Return the masked values, the alarms and the warnings."""
    quality = quality or quality_of(site)
    pieces = [quality.update(block, final=False) for block in np.split(values, cuts)]
    pieces.append(quality.update(values[:0], final=True))
    alarms = [alarm for _, raised in pieces for alarm in raised]
    return np.concatenate([rows for rows, _ in pieces]), alarms, quality.warnings()


def _hiss(column, random, rms=NOISE):
    return random.normal(0, rms, len(column))


def _rattle(column, random):
    knocks = _hiss(column, random, 0.15) * (random.random(len(column)) < 0.03)
    return column + signal.lfilter([1], [1, 0.3], knocks)


def _saturate(column, random):
    limit = 0.25 * column.std()
    return limit * np.tanh(column / limit)


# By name: the fault that should be reported, and what becomes of a column of case H.
FAULTS = {
    "stuck": ("stuck", lambda x, _: np.full_like(x, x[0])),
    "clipped at 1.5 RMS": ("clipped", lambda x, _: np.clip(x, -1.5 * x.std(), 1.5 * x.std())),
    "clipped at 2.2 RMS": ("clipped", lambda x, _: np.clip(x, -2.2 * x.std(), 2.2 * x.std())),
    "saturating smoothly": ("clipped", _saturate),
    "6 times the noise": ("noisy", lambda x, random: x + _hiss(x, random, 6 * NOISE)),
    "100 times the noise": ("noisy", lambda x, random: x + _hiss(x, random, 100 * NOISE)),
    "rattling": ("noisy", _rattle),
    "gain of 0.3": ("loose", lambda x, random: 0.3 * x + _hiss(x, random)),
    "fallen off": ("loose", _hiss),
    "moving on its own": ("loose", lambda x, _: x[::-1].copy()),
    "reversed": ("reversed", lambda x, _: -x),
}


def spoil(values, fault, channel, rows, seed=0):
    values = values.copy()
    values[rows, channel] = FAULTS[fault][1](values[rows, channel], np.random.default_rng(seed))
    return values


def simulate(site, seconds, seed, noise=None, **scenario):
    """Sample the reference case of `site`, with other keys in its scenario, as a file has them."""
    settings = ScenarioSettings.model_validate({"loads": []} | scenario)
    world = case_world(site, seed, **{key: getattr(settings, key) for key in scenario})
    return sample(site, world, seconds, seed=seed, noise=noise).values


@cache
def field(seconds, seed):
    return simulate(FIELD, seconds, seed)


def _switched(factor, rest=0.0):
    """A level that jumps to `factor` for the second minute of every three."""
    factors = [rest, rest, factor, factor, rest, rest]
    return {"times": [0, 60, 60.1, 120, 120.1, 180], "factors": factors, "repeat": True}


def _harmonic(seconds, frequency, floor):
    """What case H's channels add while a machine runs: 10 times the ambient response."""
    structure = build_plant(FIELD, [None] * 3).structure
    omegas, shapes = natural_modes(structure.mass, structure.stiffness)
    times = np.arange(round(100 * seconds)) / 100
    force = np.clip(30 - np.abs(times % 180 - 90), 0, 1) * np.sin(2 * np.pi * frequency * times)
    modal = [
        signal.lfilter(*signal.bilinear([1, 0, 0], [1, 0.02 * omega, omega**2], 100), force)
        for omega in 200 * np.tan(omegas / 200)
    ]
    response = (np.transpose(modal) * shapes[floor - 1]) @ shapes[[0, 2, 4]].T
    return 0.3 * response / np.abs(response).max()


def sound_field_records(seconds, seed):
    """Yield a name, a site and samples for each hard time that case H's sensors may have."""

    def loaded(*loads, site=FIELD, **scenario):
        return site, simulate(site, seconds, seed, loads=list(loads), **scenario)

    plain, random = field(seconds, seed), np.random.default_rng(seed)
    yield "as it is", FIELD, plain
    yield "load up tenfold", *loaded(AMBIENT | {"level": _switched(10, rest=1)})
    yield "load down tenfold", *loaded(AMBIENT | {"level": _switched(0.1, rest=1)})
    yield "load that stops", *loaded(AMBIENT | {"level": _switched(0, rest=1)})
    quake = {"kind": "earthquake", "peak": 2, "start": 60, "every": 100}
    yield "earthquake", *loaded(AMBIENT, quake)
    yield "white shaking", *loaded(AMBIENT, {"kind": "white", "rms": 0.3, "level": _switched(1)})
    for floor, rms in ((1, 100), (1, 3000), (5, 300)):
        force = {"kind": "white", "dof": floor, "rms": rms, "level": _switched(1)}
        yield f"{rms} N at floor {floor}", *loaded(AMBIENT, force)
    for frequency, floor in ((1.95, 1), (2.2, 1), (3.0, 5), (5.0, 3), (25.0, 1)):
        yield f"machine at {frequency} Hz", FIELD, plain + _harmonic(seconds, frequency, floor)
    for storey, share in ((1, 0.75), (2, 0.75), (3, 0.1), (5, 0.75)):
        yield f"k{storey} loses {share}", *loaded(AMBIENT, damage=[loss(f"k{storey}", share, 60)])
    weather = {"times": [0, 60, 120], "values": [0, 40, 0], "repeat": True}
    yield "temperature", *loaded(AMBIENT, temperature=weather)
    for factor in (0.6, 1.4, np.array([0.6, 1.4, 0.6, 1.4, 0.6])):
        yield f"model times {factor}", started_at(FIELD, factor), plain
    _, quiet = loaded(AMBIENT | {"response": 3e-4, "level": _switched(100, rest=1)})
    yield "under the noise", FIELD, quiet
    still = random.normal(0, NOISE, quiet.shape)
    for frequency in (1.9, 2.2):
        yield f"machine alone, {frequency} Hz", FIELD, still + _harmonic(seconds, frequency, 1)
    unstated = changed(FIELD, channels=[{"name": f"a{n}", "dof": n} for n in (1, 3, 5)])
    for name, noise, step in (("WitMotion", 0.01, WITMOTION_STEP), ("coarse steps", 0, 0.009)):
        sensed = quiet[6500:] + random.normal(0, noise, quiet[6500:].shape)
        yield name, unstated, step * np.round(sensed / step)
    yield "three digits", unstated, np.strings.mod("%.3g", 5 * plain).astype(float)
    yield "drifting offsets", FIELD, quiet + random.normal(0, 3e-4, quiet.shape).cumsum(axis=0)
    mixed = [
        {"name": "a", "dof": 5, "noise": NOISE},
        {"name": "r", "dof": 2, "quantity": "relative_acceleration", "noise": NOISE},
        {"name": "v", "dof": 3, "quantity": "velocity", "noise": 1e-5},
        {"name": "d", "dof": 4, "quantity": "displacement", "noise": 1e-6},
        {"name": "e", "quantity": "strain", "gauge": {"u1": -0.02}, "noise": 1e-7},
    ]
    yield "mixed kinds", *loaded(AMBIENT, quake, site=changed(FIELD, channels=mixed))


def sound_case_records(seed):
    """Yield the other reference cases, with their own loads and damage."""
    chain = reference_site("sixteen-mass")
    for spring in (1, 6, 16):
        values = simulate(chain, 80, seed, damage=[loss(f"k{spring}", 0.75, 3 + 10 * (seed % 3))])
        yield f"case C, k{spring}", chain, values
        yield f"case C, k{spring}, 2 sensors", with_channels(chain, [1, 16]), values[:, [0, 15]]
    for name, seconds in (("torsional", 120), ("mast", 60), ("five-storey", 60), ("benchmark", 20)):
        site = reference_site(name)
        yield name, site, simulate(site, seconds, seed)
    demo = load_site(DEMO_SITE)
    demo = changed(demo, channels=[{"name": f"a{n}", "dof": n, "noise": NOISE} for n in (1, 3, 5)])
    gusty = sample(demo, build_world(demo, DEMO_SCENARIO, seed), 90, seed=seed).values
    yield "gusts at a sensor, and an earthquake", demo, gusty


def shear_site(floors, frequency, rate):
    """A uniform shear frame with that first mode, and a channel on each floor."""
    stiffness = (np.pi * frequency / np.sin(np.pi / (4 * floors + 2))) ** 2
    structure = {"masses": [1] * floors, "stiffnesses": [stiffness] * floors}
    return Site.model_validate(
        {
            "site": "frame",
            "sample_rate": rate,
            "structure": structure | {"kind": "shear", "damping": {"ratio": 0.02}},
            "channels": [{"name": f"a{n}", "dof": n} for n in range(1, floors + 1)],
        }
    )


def shake_table():
    """The three floors at 120 Hz, row beside row, with the top sensor reversed as it was.

    By the first mode's shape, the files of the two lower floors bear each other's names.
    """
    files = [DATA / "shake-table" / f"flexible_{floor}.csv" for floor in ("2nd", "1st", "3rd")]
    read = {"delimiter": ",", "skiprows": 8, "usecols": 5, "max_rows": 2700, "encoding": "utf-8"}
    return np.column_stack([np.loadtxt(file, **read) for file in files])


def sound_measured_records():
    steel = np.loadtxt(DATA / "steel-frame" / "wn_02.dat")[:, [4, 5, 6, 3, 2, 7]]
    channels = [{"name": f"a{n}", "dof": n} for n in range(1, 6)]
    channels.append({"name": "d1", "dof": 1, "quantity": "displacement"})
    site = Site.model_validate(steel_frame_site() | {"channels": channels})
    yield "steel frame", site, steel * [2, 1, 1, 2, -9.8, -0.0025]
    yield "timber building", *timber_building()
    for number in range(1, 11):
        yield f"hotel, earthquake {number}", *real_structures.hotel([number])
    for then in ("stiff_sine15", "flexible_northridge"):
        yield f"model frames, {then}", *real_structures.model_frames(then)
    yield "shake table, corrected", shear_site(3, 3.7, 120), shake_table() * [1, 1, -1]


def tall_building(first_mode=1.27):
    """An earthquake at the base, floor 4 and roof, as installed; and a rough site for it."""
    site = shear_site(13, first_mode, 200).model_dump(exclude_defaults=True)
    site["loads"] = [{"name": "quake", "ground": True}]
    site["channels"] = [{"name": "base", "load": "quake"}]
    site["channels"] += [{"name": "floor4", "dof": 4}, {"name": "roof", "dof": 13}]
    values = np.loadtxt(DATA / "berkeley" / "quake.csv", delimiter=",", skiprows=1)[:, 1:]
    return Site.model_validate(site), values


def timber_building():
    """The record, with a modal site whose shapes are its spectra's at the published modes."""
    values, frequencies = np.load(DATA / "timber-building" / "ambient.npy"), [1.882, 2.421, 2.689]
    bins, _, spectra = signal.stft(values.T, 100, nperseg=2048)
    peaks = [spectra[:, np.abs(bins - frequency).argmin()] for frequency in frequencies]
    shapes = [np.linalg.eigh((peak @ peak.conj().T).real)[1][:, -1].tolist() for peak in peaks]
    structure = {"frequencies": frequencies, "shapes": shapes, "modal_masses": [1e5] * 3}
    site = {
        "site": "timber",
        "sample_rate": 100,
        "structure": structure | {"kind": "modal", "damping": {"ratio": 0.02}},
        "channels": [{"name": f"a{n}", "dof": n} for n in range(1, 7)],
    }
    return Site.model_validate(site), values.astype(float)

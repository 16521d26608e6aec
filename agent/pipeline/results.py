"""What the pipeline gives to its ends: files, pages and the store."""

from dataclasses import dataclass, field

from estimators.numerics.arrays import Flags, Floats


@dataclass(frozen=True)
class Results:
    """Consecutive samples, each row at the time it describes: `(start + row) / sample_rate`.

    The columns of `mean` and `std` are `Pipeline.outputs`, whose combinations are the
    `stress_NAME` of each hot spot, in MPa. A value that cannot be known is NaN.
    """

    start: int
    measured: Floats  # (samples, channels), SI units, NaN where masked
    mean: Floats  # (samples, outputs)
    std: Floats  # (samples, outputs)
    covered: Flags  # (samples,), False where no channel was valid and the row is a prediction
    excerpts: tuple["Excerpt", ...] = ()  # rows up to here that have proved part of an event

    def __len__(self) -> int:
        return len(self.mean)


@dataclass(frozen=True)
class Excerpt:
    """The next rows of an event's record."""

    file: str  # the record's name
    rows: Results
    ended: "Event | None" = None  # the whole event, with its last rows


@dataclass(frozen=True)
class Alarm:
    """Something that needs a person's attention."""

    time: float  # s from the first sample, when it was raised
    kind: str
    message: str
    details: dict[str, str | float] = field(default_factory=dict)  # such as `channel`


@dataclass(frozen=True)
class RangeBin:
    """One bar of the histogram of stress ranges."""

    low: float  # MPa
    high: float
    cycles: float
    damage: float


@dataclass(frozen=True)
class FatigueTotal:
    """A hot spot's fatigue so far, earlier runs included. None is unknown; see docs/fatigue.md."""

    damage: float  # Miner's sum with the residue as half cycles
    cycles: float
    max_range: float  # MPa
    counted_seconds: float
    missed_seconds: float  # time for which there was no valid stress
    stopped_seconds: float = 0.0  # between runs
    uncovered_share: float = 0.0  # missed and stopped time, of all time
    corrected_damage: float = 0.0  # with the peaks between samples
    used_life: float = 0.0  # that, carried over the uncovered time, plus `initial_damage`
    remaining_life: float | None = None  # s if the loading goes on; infinite with no damage
    remaining_life_low: float | None = None  # s, the ends of its 95 % interval
    remaining_life_high: float | None = None
    equivalent_range: float = 0.0  # MPa, that does the same damage in 2e6 cycles
    equivalent_range_1hz: float = 0.0  # MPa, that does it at one cycle each counted second
    band_low: float | None = None  # Hz; slower stress is left out. 0 where static stress is seen
    band_high: float | None = None  # Hz
    alarm: bool = False  # whether the hot spot has reached its `alarm_at`
    histogram: tuple[RangeBin, ...] = ()  # the bins that hold cycles, ascending
    is_lower_bound: bool = False  # whether much damage may be unseen. No life is given then
    is_one_burst: bool = False  # whether one, as of an earthquake, did most of it. Nor then


@dataclass(frozen=True)
class Parameter:
    """A tracked parameter's present estimate, in SI units."""

    value: float
    std: float


@dataclass(frozen=True)
class MemberLoss:
    """A latched loss of stiffness, as a fraction of the baseline, with its 95 % interval."""

    loss: float
    loss_low: float
    loss_high: float
    acknowledged: bool
    or_parameters: tuple[str, ...]  # members that the sensors cannot tell from this one


@dataclass(frozen=True)
class Change:
    """A latched change of the structure that could not be put down to one member."""

    frequency_shift: float  # of the measured modes in the mean, as a fraction; a fall is negative
    acknowledged: bool
    or_parameters: tuple[str, ...]  # the members whose loss it is most like, if any


@dataclass(frozen=True)
class Suspicion:
    """A change that is neither confirmed nor withdrawn yet."""

    parameter: str | None  # the likely member, if there is one
    message: str


@dataclass(frozen=True)
class WatchedMode:
    """A measured mode that damage is looked for in, beside what the model makes of it."""

    frequency: float  # Hz, of late
    baseline_frequency: float  # Hz
    damping: float  # fraction of critical
    model_mode: int | None  # from 1; None if the model lacks this mode
    model_frequency: float | None  # Hz, from the site file as it is
    explained: bool  # whether the model has this mode, once its stiffnesses are fitted


@dataclass(frozen=True)
class Mode:
    """A mode of vibration."""

    frequency: float  # Hz
    damping: float  # fraction of critical
    source: str  # `model`, computed from the site file, or `measured`
    number: int | None = None  # from 1. A measured mode has that of the model's mode it matches
    shape: dict[str, float] = field(default_factory=dict)  # measured, by channel; the largest is 1


@dataclass(frozen=True)
class Event:
    """A stretch of unusually strong motion. None is not known; see docs/damage.md."""

    time: float  # s from the first sample to the trigger; negative for an earlier run's
    duration: float  # s
    file: str  # its record, in the folder of events
    utc: float | None = None  # of the trigger, s since 1970
    peak_acceleration: float | None = None  # m/s², measured, gravity taken out
    peak_channel: str | None = None
    peak_displacement: float | None = None  # m
    peak_drift: float | None = None  # m between two floors of a shear structure
    peak_storey: int | None = None  # from 1
    before: dict[str, Parameter] = field(default_factory=dict)  # the tracked parameters
    after: dict[str, Parameter] = field(default_factory=dict)


@dataclass(frozen=True)
class Summary:
    """The state of the pipeline, as `summary.json` gives it."""

    samples: int
    estimator: str
    method: str
    parameters: dict[str, Parameter]
    alarms: list[Alarm]  # the latest, up to a limit
    fatigue: dict[str, FatigueTotal]
    modes: list[Mode]
    masked: dict[str, int]  # samples masked, by channel
    warnings: list[str]
    events: list[Event] = field(default_factory=list)  # the latest that have ended, up to a limit
    harmonics: list[float] = field(default_factory=list)  # Hz, steady tones that are not modes
    damage: dict[str, MemberLoss] = field(default_factory=dict)  # by parameter, earlier runs' too
    baseline: str | None = None  # `learning` or `learnt`; None where stiffness is not watched
    design: dict[str, float] = field(default_factory=dict)  # the site's tracked stiffnesses
    # `no change`, `changed`, `located` or `cannot tell`; None where nothing is watched or latched.
    verdict: str | None = None
    verdict_reason: str = ""  # in whole sentences
    change: Change | None = None
    suspicion: Suspicion | None = None
    # By member, the least loss that would be confirmed: 1 if none. Empty until it is known.
    detectable: dict[str, float] = field(default_factory=dict)
    watched_modes: list[WatchedMode] = field(default_factory=list)
    monitor_failures: int = 0  # numerical ones in this run, each recovered from
    passages: int | None = None  # over a deck, earlier runs' too; None for another structure

"""Masks a noisy, loose or reversed sensor, from the time that is certain until it works again."""

from collections.abc import Iterator

import numpy as np

from estimators.models.plant import Plant, Sensed
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.state import State, nest, part
from estimators.screening.faults import Fault, Finding
from estimators.screening.following import Following, Votes
from estimators.screening.frames import Frame, Framer
from estimators.screening.ground import GroundCheck
from estimators.screening.misfit import find_misfits
from estimators.screening.noise import NoiseCheck
from estimators.screening.partners import find_partners

_INTEGRALS = {Sensed.VELOCITY: 1, Sensed.DISPLACEMENT: 2}
_CHARGES = (Fault.NOISY, Fault.REVERSED, Fault.LOOSE)
# In frames. A knock or a jump in the offset spoils two, as they overlap.
_TO_MASK = _TO_RETURN = 4.0
_CLEARED, _FORGOTTEN = 1.3, 0.2  # taken off the evidence by a healthy frame, and by any frame
_HALF_HEALTHY = 0.25  # a frame that follows in the lowest mode alone, as after damage
_TIE_FRAMES = 3  # that other partners are given to settle which of a pair is reversed
_SELDOM = 8  # frames


class SensorWatch:
    """Judges the plant's channels by past frames, so it holds no sample back.

    The result does not depend on how the stream is cut.
    """

    def __init__(self, plant: Plant) -> None:
        """The plant's channels must be those of the structure's motion, and then of its base."""
        channels = [channel for channel in plant.channels if channel.weights is not None]
        count = len(channels)
        self._partners = find_partners(plant, np.array([channel.weights for channel in channels]))
        lowest = float(self._partners.frequency.min())
        self._framer = Framer(len(plant.channels), plant.sample_rate, lowest)
        stated = np.array([channel.noise or np.nan for channel in channels])
        self._noise = NoiseCheck(self._framer.frequencies, lowest, stated)
        integrals = np.array([_INTEGRALS.get(channel.sensed, 0) for channel in channels])
        self._following = Following(self._framer.frequencies, self._partners, integrals)
        self._ground = GroundCheck(plant, self._framer.frequencies, lowest)
        # Between kinds, a ratio also rests on a gauge's factor or on a frequency.
        kinds = np.array([channel.sensed.value for channel in channels])
        self._alike = (kinds[:, None] == kinds[self._partners.index]) & (integrals[:, None] < 2)

        self._faults = np.zeros(count, dtype=np.int64)  # each channel's, at present
        self._rivals = np.full(count, -1)  # as in its finding; -1 for none
        self._turned_bases = np.zeros(len(self._ground.bases), dtype=bool)
        self._misfits = np.zeros(count, dtype=bool)
        self._masks = np.zeros(len(plant.channels), dtype=np.int64)
        # The last sample at which each channel was seen to fit the model, or to ride on its base.
        self._fitted = np.zeros(len(plant.channels), dtype=np.int64)
        self._evidence = np.zeros((len(_CHARGES), count))
        self._since = np.zeros(count, dtype=np.int64)
        self._healthy_frames = np.zeros(count)
        self._tied_frames = 0
        self._samples = 0

    def update(self, values: Floats) -> tuple[Integers, list[Finding]]:
        """Take (samples, channels), NaN where masked. Return each sample's fault, and new ones."""
        faults = np.empty(values.shape, dtype=np.int64)
        findings: list[Finding] = []
        row = 0
        while row < len(values):
            stop = min(row + self._framer.missing, len(values))
            faults[row:stop] = self._masks
            self._samples += stop - row
            if (frame := self._framer.add(values[row:stop])) is not None:
                self._ground.judge(frame)
                frame = frame.first(len(self._faults))
                findings += self._judge(frame) + self._check_bases() + self._check_shape()
                self._renew_masks(frame.gaps < 1)
            row = stop
        return faults, findings

    def scale_errors(self) -> Iterator[tuple[int, Integers, Floats]]:
        """Yield a channel, partners, and by what factor each finds it off the model's mode shape.

        Of a pair that has only each other, one is given.
        """
        errors = self._following.scale_errors()
        known = np.isfinite(errors)
        for channel, row in enumerate(known):
            partners = self._partners.index[channel, row]
            if len(partners) > 1 or (any(partners < channel) and known[partners].sum() == 1):
                yield channel, partners, errors[channel, row]

    def save(self) -> State:
        state = nest("noise", self._noise.save()) | nest("following", self._following.save())
        state |= nest("ground", self._ground.save()) | {"turned": self._turned_bases.copy()}
        return state | {"faults": self._faults.copy(), "rivals": self._rivals.copy()}

    def restore(self, state: State) -> list[Finding]:
        """Carry on from `state`, and return the faults that still stand."""
        self._noise.restore(part("noise", state))
        self._following.restore(part("following", state))
        self._faults, self._rivals = state["faults"].copy(), state["rivals"].copy()
        self._ground.restore(part("ground", state))
        standing = enumerate(zip(self._faults.tolist(), self._rivals.tolist(), strict=True))
        findings = [
            Finding(channel, Fault(fault), 0, 0, None if rival < 0 else rival)
            for channel, (fault, rival) in standing
            if fault
        ]
        self._turned_bases[:] = state.get("turned", False)
        turned = self._ground.bases[self._turned_bases].tolist()
        findings += [Finding(base, Fault.REVERSED, 0, 0) for base in turned] + self._check_shape()
        self._renew_masks(np.ones(len(self._faults), dtype=bool))
        return findings

    def _renew_masks(self, present: Flags) -> None:
        if not (self._faults.any() or self._misfits.any() or self._turned_bases.any()):
            self._masks[:] = 0
            return
        own = np.where(self._faults, self._faults, Fault.MISFIT * self._misfits)
        # A comparison is not sure enough to leave the estimator with nothing.
        if not (present & (own == 0)).any():
            own = self._faults * (present & (self._faults == 0)).any()
        self._masks = np.append(own, Fault.REVERSED * self._turned_bases)

    def _check_bases(self) -> list[Finding]:
        """Find a base that most of the structure moves against."""
        findings = []
        for row, base in enumerate(self._ground.bases.tolist()):
            agreement = self._ground.agreement[row]
            opposed, agreeing = np.flatnonzero(agreement == -1), (agreement > 0).sum()
            if len(opposed) > agreeing and not self._turned_bases[row]:
                self._turned_bases[row] = True
                rival = int(opposed[0]) if (agreement < 0).sum() == 1 else None
                findings.append(self._found(base, Fault.REVERSED, rival))
            elif (agreement == 1).sum() >= max((agreement < 0).sum(), 1):
                self._turned_bases[row] = False
                self._fitted[base] = self._earliest_onset
        return findings

    def _check_shape(self) -> list[Finding]:
        """Find the channels that the model's lowest mode cannot fit."""
        # What is learnt of the shape changes slowly, once there is any.
        if self._fitted[: len(self._faults)].any() and self._samples // self._framer.hop % _SELDOM:
            return []
        sound, index = self._faults == 0, self._partners.index
        compared = self._alike & self._partners.real & sound[:, None] & sound[index]
        if not (compared.any() or self._misfits.any()):
            return []
        errors = np.where(compared, self._following.scale_errors(), np.nan)
        before, self._misfits = self._misfits, np.zeros_like(self._misfits)
        findings = []
        for channel, witness in find_misfits(self._partners, errors, before):
            self._misfits[channel] = True
            if not before[channel]:
                pair = channel, index[channel].tolist().index(witness)
                ratio = abs(float(self._partners.ratio[pair]))
                finding = self._found(channel, Fault.MISFIT, witness)
                findings.append(finding._replace(ratios=(ratio * float(errors[pair]), ratio)))
        self._fitted[np.flatnonzero(np.isfinite(errors).any(axis=1))] = self._samples
        return findings

    def _found(self, channel: int, fault: Fault, rival: int | None) -> Finding:
        return Finding(channel, fault, self._samples - 1, int(self._fitted[channel]), rival)

    def _judge(self, frame: Frame) -> list[Finding]:
        trusted = frame.live & (self._faults == 0)
        noisy, quiet = self._noise.judge(frame, trusted)
        votes = self._following.judge(frame, trusted & ~noisy)
        health, reversed_, loose = self._count(votes)
        charged = np.array([noisy, reversed_ & ~noisy, loose & ~noisy])
        suspect = noisy | reversed_ | loose
        self._following.learn(trusted & ~suspect)
        if self._faults.any():
            self._let_back(np.where(self._faults == Fault.NOISY, quiet, health), suspect)
        if suspect.any() or self._evidence.any():
            self._weigh(charged & trusted, np.array([quiet, health, health]))
            if findings := self._convict(charged, votes):
                return findings
        return self._check_signs(trusted & ~suspect)

    def _count(self, votes: Votes) -> tuple[Floats, Flags, Flags]:
        """Return how well each channel follows, from 0 to 1, and which look reversed and loose."""
        follows, opposed = votes.follows.sum(axis=1), votes.opposed.sum(axis=1)
        # A partner that nobody else follows may be the faulty one itself.
        vouched = (follows > 0)[self._partners.index]
        lost = votes.collapsed | (votes.astray & vouched)
        reversed_ = opposed > follows
        loose = ~reversed_ & (follows == 0) & lost.any(axis=1)
        health = np.where(votes.closely.any(axis=1), 1.0, _HALF_HEALTHY * (follows > 0))
        return health * ~reversed_, reversed_, loose

    @property
    def _earliest_onset(self) -> int:
        """A fault began within the first frame that shows it, or late in the one before."""
        return max(self._samples - 5 * self._framer.hop // 2, 0)

    def _weigh(self, charged: Flags, health: Floats) -> None:
        self._since[~self._evidence.any(axis=0)] = self._earliest_onset
        change = np.where(charged, 1.0, -_CLEARED * health - _FORGOTTEN)
        self._evidence = np.clip(self._evidence + change, 0, _TO_MASK)

    def _convict(self, charged: Flags, votes: Votes) -> list[Finding]:
        """Mask one channel at most: the others' guilt may be only its doing."""
        proven = charged & (self._evidence >= _TO_MASK)
        for fault, guilty in zip(_CHARGES, proven, strict=True):
            if guilty.any():
                channel, rival = self._single_out(guilty, votes.follows, votes.opposed)
                rival = rival if fault == Fault.REVERSED else None
                return [self._mask(channel, fault, int(self._since[channel]), rival)]
        return []

    def _check_signs(self, trusted: Flags) -> list[Finding]:
        """Find a channel that has been reversed all along."""
        if not self._following.doubts_model():
            return []
        agrees, opposed = self._following.against_model(trusted)
        guilty = opposed.sum(axis=1) > agrees.sum(axis=1)
        if not guilty.any():
            return []
        channel, rival = self._single_out(guilty, agrees, opposed)
        undecided = self._partners.real & trusted[self._partners.index] & ~agrees & ~opposed
        self._tied_frames += 1
        if rival is not None and undecided[channel].any() and self._tied_frames <= _TIE_FRAMES:
            return []
        self._tied_frames = 0
        self._following.turn(channel)
        return [self._mask(channel, Fault.REVERSED, 0, rival)]

    def _single_out(self, guilty: Flags, agrees: Flags, opposed: Flags) -> tuple[int, int | None]:
        """Return the most outvoted channel, and its opponent if the two sides are equally many."""
        margin = np.where(guilty, opposed.sum(axis=1) - agrees.sum(axis=1), -np.inf)
        riding = np.rint(self._ground.agreement[:, : len(margin)]).sum(axis=0)
        channel = int(np.lexsort([np.abs(self._partners.amplitude), np.sign(riding), -margin])[0])
        opponents = self._partners.index[channel, opposed[channel]]
        tied = len(opponents) and margin[channel] <= 1 and guilty[opponents].all()
        tied = tied and not riding[channel] < 0 < riding[opponents].min()  # the base settles it
        return channel, int(opponents[0]) if tied else None

    def _mask(self, channel: int, fault: Fault, since: int, rival: int | None) -> Finding:
        self._faults[channel], self._rivals[channel] = fault, -1 if rival is None else rival
        self._evidence[:, channel] = self._healthy_frames[channel] = 0
        return Finding(channel, fault, self._samples - 1, since, rival)

    def _let_back(self, health: Floats, suspect: Flags) -> None:
        self._healthy_frames = np.where(suspect, 0, self._healthy_frames + health)
        self._faults[self._healthy_frames >= _TO_RETURN] = Fault.NONE

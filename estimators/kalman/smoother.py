"""The Kalman filter and smoother of a `NoisySystem`, a block of samples at a time.

Given the state x at its start, a block's measurements carry the information matrix J on x, and
leave x' = A x + known + noise of covariance Q for the state at its end (`lifted.MaskedBlock`).
With P the covariance of the prediction of x, the filter's step is

    E = (I + P J)⁻¹,    P⁺ = E P,    P' = A P⁺ Aᵀ + Q.

The smoother carries back the score r and the information N that later blocks give on x', as in
Durbin and Koopman (2012), with η the block's own score:

    F = A E,    r ← Eᵀ η + Fᵀ r,    N ← Eᵀ J + Fᵀ N F.

A gap changes only J, A and Q of its own blocks, so no data cost more than one such step a block.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from estimators.kalman import thresholds
from estimators.kalman.lifted import LiftedSystem, MaskedBlock, block_cost, block_length
from estimators.kalman.system import NoisySystem
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.work import Work, complete

_KEPT_MASKS = 3  # the usual one, and those at a gap's two ends


@dataclass(frozen=True, eq=False)
class _Gains:
    """One block's matrices. Once P has settled, all blocks with the same mask share them."""

    mask: bytes
    posterior: Floats  # P⁺
    closed_loop: Floats  # F
    information: Floats  # Eᵀ J


@dataclass
class Prediction:
    """The state expected at the next sample, and what else the filter needs to go on from there."""

    system: NoisySystem
    mean: Floats
    covariance: Floats
    missed: Floats  # (channels,): the samples that each has now been absent for
    surprise: float = 0.0  # the recent mean square of the whitened innovations
    gains: _Gains | None = None  # the last block's
    is_settled: bool = False
    checked: Floats | float = 0.0  # the variances when it was last checked for that
    since_check: int = 0  # samples


class _Step(NamedTuple):
    gains: _Gains
    state: Floats  # x, given the measurements up to the block's end
    filled: Floats  # Ỹ, with the missing values as expected at that state
    score: Floats  # Eᵀ η
    widening: float  # of the variances


class ForwardPass(NamedTuple):
    """The filter's way through some samples."""

    start: Prediction
    end: Prediction
    steps: list[_Step]
    nis: Floats  # (samples,): the normalised innovation squared, shared out evenly in each block


class Smoother:
    """Keeps only caches, so equal calls give equal results."""

    def __init__(self, system: NoisySystem, hop: int) -> None:
        """Every pass but a stream's last must be whole hops long."""
        self.system = system
        self._lifted = LiftedSystem(system, block_length(system, hop))
        self.cost = float(self._lifted.whitened_to_outputs.size * len(self._lifted.whitener))
        self._check_every = thresholds.check_interval(system.model.period)
        self._masked: dict[bytes, MaskedBlock] = {}
        # While the gains are steady, so are the variances. They are the dearest part.
        self._steady: tuple[tuple[_Gains, int, int], Floats] | None = None

    def start(self, static_levels: Floats) -> Prediction:
        """Return the prediction before any sample: the structure moving, and biases unknown."""
        system, never_seen = self.system, np.full(self.system.channels, np.inf)
        return Prediction(system, np.zeros(system.states), system.prior(static_levels), never_seen)

    def take_over(self, old: Prediction) -> Prediction:
        """Return a prediction that was made with other levels as one of this system."""
        if old.system is self.system:
            return old
        moved = self.system.take_over(old.system, old.mean, old.covariance, old.missed == 0)
        if moved is None:
            return self.start(np.zeros_like(self.system.levels))
        return Prediction(self.system, *moved, old.missed)

    def filter(self, start: Prediction, samples: Floats) -> Work[ForwardPass]:
        """Go forward from `start` through (samples, channels), NaN where masked."""
        lifted, count, channels = self._lifted, len(samples), self.system.channels
        if spare := -count % lifted.length:
            samples = np.vstack([samples, np.full((spare, channels), np.nan)])
        blocks = samples.reshape(-1, lifted.length, channels)
        valids = np.isfinite(blocks)
        counts = valids.sum(axis=2)
        now, steps, shares = replace(start), [], np.zeros((len(blocks), 1))
        for index, (block, valid, values) in enumerate(
            zip(blocks, valids, counts.sum(axis=1).tolist(), strict=True)
        ):
            mask = valid.tobytes()
            masked = yield from self._masked_block(mask)
            if values < valid.size or now.missed.any():
                self._note_absences(now, block, valid)
            if now.gains is None or now.gains.mask != mask:
                now.is_settled, now.checked, now.since_check = False, 0.0, 0
            if now.gains is None or not now.is_settled:
                now.gains = self._update_covariance(now, masked, mask)
                yield block_cost(self.system.states)

            errors = np.where(valid.ravel(), block.ravel() - lifted.to_channels @ now.mean, 0.0)
            whitened = masked.project(lifted.whitener @ errors)
            shift = now.gains.posterior @ (whitened @ lifted.to_whitened)
            residuals = whitened - masked.project(lifted.to_whitened @ shift)
            state, score = now.mean + shift, residuals @ lifted.to_whitened
            filled = lifted.to_whitened @ state + residuals
            now.mean = lifted.transition @ state + lifted.whitened_to_end @ filled

            shares[index] = share = max(float(residuals @ whitened), 0.0) / max(values, 1)
            weight = -math.expm1(-values / channels / thresholds.SURPRISE_MEMORY)
            now.surprise += weight * (share - now.surprise)
            widening = now.surprise if now.surprise > thresholds.SURPRISING else 1.0
            steps.append(_Step(now.gains, state, filled, score, widening))
        return ForwardPass(start, now, steps, (shares * counts).ravel()[:count])

    def smooth(self, passes: Sequence[ForwardPass], count: int) -> Work[tuple[Floats, Floats]]:
        """Estimate the first `count` samples of consecutive `passes` from all of them.

        Returns the outputs' means and standard deviations, (count, outputs).
        """
        lifted, states = self._lifted, self.system.states
        steps = [step for each in passes for step in each.steps]
        wanted = -(-count // lifted.length)
        is_steady = all(step.gains is steps[0].gains for step in steps)
        key = (steps[0].gains, len(steps), wanted)
        kept = self._steady[1] if is_steady and self._steady and self._steady[0] == key else None
        variances = np.empty((wanted, lifted.length, self.system.outputs)) if kept is None else kept
        starts, scores = np.empty((2, wanted, states))
        filled = np.empty((wanted, len(lifted.whitener)))

        r, N = np.zeros(states), np.zeros((states, states))
        for index in reversed(range(len(steps))):
            step, gains = steps[index], steps[index].gains
            if index < wanted:
                masked = yield from self._masked_block(gains.mask)
                shift = gains.posterior @ (r @ masked.transition)
                moved = lifted.to_whitened @ shift + r @ lifted.whitened_to_end
                starts[index], scores[index] = step.state + shift, r
                filled[index] = step.filled + (moved - masked.project(moved))
                if kept is None:
                    variances[index] = _output_variances(masked, gains.posterior, N)
                    yield masked.cost + 4.0 * states * masked.outputs.to_outputs.size
            r = step.score + r @ gains.closed_loop
            if kept is None and index:
                N = gains.information + gains.closed_loop.T @ N @ gains.closed_loop
                yield 2.0 * states**3
        self._steady = (key, variances) if is_steady else None

        mean = starts @ lifted.to_outputs.T + filled @ lifted.whitened_to_outputs.T
        mean += scores @ lifted.outputs_with_end.T
        widening = np.array([step.widening for step in steps[:wanted]])
        std = np.sqrt(variances * widening[:, None, None])
        shape = (wanted * lifted.length, self.system.outputs)
        return mean.reshape(shape)[:count], std.reshape(shape)[:count]

    def _masked_block(self, mask: bytes) -> Work[MaskedBlock]:
        masked = self._masked.pop(mask, None)
        if masked is None:
            valid = np.frombuffer(mask, dtype=np.bool_).reshape(-1, self.system.channels)
            masked = MaskedBlock(self._lifted, valid)
            yield masked.cost
        if len(self._masked) == _KEPT_MASKS:
            del self._masked[next(iter(self._masked))]
        self._masked[mask] = masked
        return masked

    def _note_absences(self, now: Prediction, block: Floats, valid: Flags) -> None:
        """Count missed samples, and forget the bias of a channel that is back after long."""
        lifted, system, present = self._lifted, self.system, valid.any(axis=0)
        first = valid.argmax(axis=0)
        was_away = now.missed + first > thresholds.LONG_ABSENCE * self._check_every
        if len(back := np.flatnonzero(present & was_away & (system.bias_of >= 0))):
            values, biases = first[back] * system.channels + back, system.bias_of[back]
            rows = lifted.to_channels[values]
            variances = ((rows @ now.covariance) * rows).sum(axis=1) + lifted.channel_noise[values]
            now.mean, now.covariance = now.mean.copy(), now.covariance.copy()
            now.mean[biases] += block.ravel()[values] - rows @ now.mean
            now.covariance[biases, biases] += thresholds.UNKNOWN_BIAS * variances
            now.gains = None
        now.missed = np.where(present, valid[::-1].argmax(axis=0), now.missed + len(block))

    def _update_covariance(self, now: Prediction, masked: MaskedBlock, mask: bytes) -> _Gains:
        """Move P on by one block, and look now and then whether it has settled."""
        P, J, A = now.covariance, masked.information, masked.transition
        # Inverted with the states in units of their own spread, for the sake of the pivoting.
        scale = np.sqrt(np.maximum(P.diagonal(), 1e-300))
        ratios = scale[:, None] / scale
        factors, pivots, _ = lapack.dgetrf((J @ P) * ratios + np.eye(len(P)))
        transposed = lapack.dgetri(factors, pivots, overwrite_lu=True)[0] / ratios  # Eᵀ
        posterior = P @ transposed
        after = A @ posterior @ A.T + masked.end_noise
        now.covariance = (after + after.T) / 2
        now.since_check += self._lifted.length
        if now.since_check >= self._check_every:
            variances = after.diagonal()
            allowed = thresholds.SETTLED_CHANGE * now.since_check / self._check_every
            now.is_settled = bool((np.abs(variances - now.checked) <= allowed * variances).all())
            now.checked, now.since_check = variances.copy(), 0
        return _Gains(mask, posterior, A @ transposed.T, transposed @ J)


def predict_after(system: NoisySystem, samples: Floats, static_levels: Floats) -> Floats:
    """Return the state expected after (samples, channels), knowing nothing before them."""
    grain = 16
    smoother = Smoother(system, grain)
    # The prior is stationary, so masked samples in front change nothing.
    padded = np.pad(samples, [(-len(samples) % grain, 0), (0, 0)], constant_values=np.nan)
    return complete(smoother.filter(smoother.start(static_levels), padded)).end.mean


def _output_variances(masked: MaskedBlock, posterior: Floats, N: Floats) -> Floats:
    """Return (samples, outputs): the variances given the block, less what later blocks explain."""
    outputs = masked.outputs
    with_start = outputs.to_outputs @ posterior
    with_end = with_start @ masked.transition.T + outputs.outputs_with_end
    before = np.abs(outputs.output_noise + (with_start * outputs.to_outputs).sum(axis=1))
    # The difference of two nearly equal variances is kept clear of their rounding.
    after = np.maximum(before - ((with_end @ N) * with_end).sum(axis=1), 1e-6 * before)
    variances: Floats = outputs.spreading @ after.reshape(outputs.spreading.shape[1], -1)
    return variances

"""The force filter's gains, laid out for the particles' steps."""

import numpy as np

from estimators.methods.ipkf.force_filter import ForceFilter
from estimators.methods.ipkf.model import Model, Sampled
from estimators.methods.ipkf.particle_kernels import Singles, Steps, probe
from estimators.numerics.arrays import Floats

_NUDGE = 1e-4


def build_steps(model: Model, sampled: Sampled, run: ForceFilter, through_gain: Floats) -> Steps:
    """Return the steps through the window that `run` has just filtered; see `gain_slopes`."""
    biases, slow, members = len(model.drifting), len(model.poles), len(model.owner)
    stretches, stretch_gain = run.stretches()
    stretch_gain = stretch_gain[:, members:]
    stretches[:, members:] += (stretch_gain @ run.innovations[..., None])[..., 0]
    to_stretches = sampled.matrix[model.stretch_rows, biases:]
    seen = np.hstack([sampled.to_channels, sampled.matrix[: model.channels]])
    transition = sampled.matrix[model.state_rows][slow:, biases:]

    def side_by_side(*blocks: Floats) -> Singles:
        singles = [_single(block) for block in blocks]
        each_sample = [np.broadcast_to(b, (len(stretches), *b.shape[-2:])) for b in singles]
        return np.ascontiguousarray(np.concatenate(each_sample, axis=2))

    return Steps(
        owner=model.owner,
        poles=_single(model.poles),
        to_stretch_now=_single(to_stretches[:members]),
        to_innovations=_single(run.whiten @ -seen),
        to_stretches=side_by_side(to_stretches[members:], stretch_gain),
        to_slow=side_by_side(run.gain[:, :slow], through_gain[:, :slow]),
        to_structure=side_by_side(
            transition, run.gain[:, slow:], through_gain[:, slow:], sampled.to_structure
        ),
        stretches=_single(stretches),
        innovations=_single(run.innovations),
    )


def find_slopes(steps: Steps, parameters: Floats, of_state: Floats) -> tuple[Floats, Floats]:
    """Return how the whitened innovations and the state change with the parameters.

    They are (samples, channels, parameters) and (samples + 1, states, parameters), the latter
    starting at `of_state`, and come from one particle a small nudge along each parameter.
    """
    innovations = np.empty((*steps.innovations.shape, len(parameters)), np.float32)
    states = np.empty((len(innovations) + 1, *of_state.shape), np.float32)
    states[0] = _single(_NUDGE * of_state)
    offsets = np.diag(_NUDGE * np.exp(parameters))
    probe(steps, _single(offsets), innovations, states)
    return innovations.astype(float) / _NUDGE, states.astype(float) / _NUDGE


def _single(array: Floats) -> Singles:
    single = array.astype(np.float32, order="C")
    single[np.abs(single) < 1e-22] = 0  # subnormal products are very slow on some processors
    return single

"""From one window's regularised loads to the priors of the fine-tuning filter."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from estimators.methods.tikhonov.tikhonov import Deconvolution
from estimators.models.loads import Colour, Component, LoadModel
from estimators.models.statespace import Hold, state_response
from estimators.numerics.arrays import Complexes, Floats, Integers
from estimators.numerics.spectra import FIRST_BIN, HIGHEST_FREQUENCY, hann_transform

# Powers of ten by which a load's power is tried about the one that λ stands for.
_DECADES = np.array([-8, -6, -4, -3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 6])
# In log-likelihood, and empirical.
# While the priors stay, the filter's gains settle and it runs many times faster.
_WORTH_CHANGING = 10.0


class Priors(NamedTuple):
    """Each sought load as p[k] = pole p[k-1] + w[k]. All are (sought,)."""

    poles: Floats
    levels: Floats  # variance of w
    held: Floats  # 1 where the load is constant between samples, else 0


class WindowModel(LoadModel):
    """The usual components, then one for each load that is sought by deconvolution.

    Those are the named loads that no channel measures, or else the ambient load.
    """

    def sought(self) -> list[Component]:
        """Return one of the usual components of each sought load."""
        loads = self.plant.loads
        measured = {loads[c.load].name for c in self.plant.channels if c.load is not None}
        # The slow components act only along what a steady reading shows, which may be nothing.
        usual = (c for c in self.components if not c.is_slowest and not c.colour.static)
        sources = {c.source: c for c in usual if c.source not in measured}
        named = [component for component in sources.values() if component.named]
        return named or list(sources.values())[:1]

    def is_replaced(self, component: Component) -> bool:
        return not component.colour.static and component.source in {c.source for c in self.sought()}

    def tuned(self, priors: Priors) -> Self:
        added = [
            replace(source, colour=Colour((pole,)), hold=Hold.CONSTANT if held else Hold.LINEAR)
            for source, pole, held in zip(self.sought(), priors.poles, priors.held, strict=True)
        ]
        model = copy.copy(self)
        model._set_components(self.components + added)
        return model

    def tuned_levels(self, levels: Floats, own: Floats) -> Floats:
        """Return this model's `levels` as those of a tuned one, with `own` for the sought loads."""
        kept = levels[self.load_levels] * [not self.is_replaced(c) for c in self.components]
        return np.concatenate([kept, own, levels[self.load_levels.stop :]])


@dataclass(frozen=True)
class _Problem:
    """The deconvolution for some levels and channels, with everything else whitened away."""

    key: bytes
    whitener: Complexes  # (frequencies, channels, channels)
    deconvolution: Deconvolution
    scales: Floats  # (sought,): the load that one unit of the solution stands for
    held: Floats  # (sought,)


class Tuner:
    """Keeps only caches, so equal calls give equal results."""

    def __init__(self, model: WindowModel, window: int) -> None:
        self._model, self._window = model, window
        self._sought = model.sought()
        widths = [source.directions.shape[1] for source in self._sought]
        self._source_of = np.repeat(np.arange(len(widths)), widths)
        self._bins = slice(FIRST_BIN, int(HIGHEST_FREQUENCY * window))
        self._angles = 2 * np.pi * np.arange(window)[self._bins] / window
        # Accelerometers are blind to slow loads. It is there that λ has its work to do.
        self._slow = max(int((self._angles < 2 * model.first_mode).sum()), 4)
        # A walk any slower would let the displacement drift.
        self._poles = np.exp(-np.geomspace(model.first_mode / 16, 8, 20))
        self._shapes = np.array(
            [(1 - p) ** 2 * Colour((p,)).spectrum(self._angles) for p in self._poles]
        )
        A, _, C, _ = model.sampled[Hold.CONSTANT]
        self._from_states = state_response(A, C[: model.channels], self._angles)
        self._problem: _Problem | None = None

    def tune(
        self, samples: Floats, channels: Integers, levels: Floats, before: Priors | None
    ) -> Priors:
        """Take a window (samples, channels) of the plant's `channels`, with no gaps.

        `levels` are the model's; they give the noise, and the loads that are not sought.
        """
        problem = self._set_up(channels, levels)
        transforms = hann_transform(samples.T, self._window)[:, self._bins]
        data = np.einsum("fij,jf->fi", problem.whitener, transforms)
        weight = problem.deconvolution.corner(data, self._slow)
        loads = problem.deconvolution.solve(data, weight)
        resolution = problem.deconvolution.resolution(weight)
        walks = []
        for source, scale in enumerate(problem.scales):
            own = self._source_of == source
            earlier = None if before is None else (before.poles[source], before.levels[source])
            walks.append(self._fit_walk(loads[:, own], resolution[:, own], weight, scale, earlier))
        poles, steps = np.array(walks).T
        return Priors(poles, steps, problem.held)

    def _fit_walk(
        self,
        loads: Complexes,
        resolution: Floats,
        weight: float,
        scale: float,
        earlier: tuple[float, float] | None,
    ) -> tuple[float, float]:
        """Return the likeliest pole and level of one source's loads, or else the `earlier` ones."""
        # What the data alone say of each load, with Tikhonov's own prior taken out again.
        precision = weight**2 / np.maximum(1 - resolution, 1e-12)
        information = (precision * resolution).mean(axis=1)
        evidence = (np.abs(precision * loads) ** 2).mean(axis=1)

        def likelihood(spectra: Floats) -> Floats:
            gain = 1 + information * spectra
            return np.asarray((evidence * spectra / gain - np.log(gain)).sum(axis=-1))

        # λ stands for slow loads of power 1/λ². Only evidence moves the power away from there.
        powers = 10**_DECADES / weight**2
        scores = likelihood(self._shapes[:, None] * powers[:, None]) - _DECADES**2
        if earlier is not None:
            pole, level = earlier
            score = likelihood(level / scale**2 * Colour((pole,)).spectrum(self._angles))
            if score > scores.max() - _WORTH_CHANGING:
                return earlier
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        pole = float(self._poles[row])
        return pole, float(powers[column] * ((1 - pole) * scale) ** 2)

    def _set_up(self, channels: Integers, levels: Floats) -> _Problem:
        key = channels.tobytes() + levels.tobytes()
        if self._problem is None or self._problem.key != key:
            root = np.linalg.cholesky(self._background(channels, levels))
            whitener = np.asarray(np.linalg.inv(root), dtype=np.complex128)
            holds = [self._likelier_hold(source.source, levels) for source in self._sought]
            responses = [
                whitener @ self._response(replace(source, hold=hold), channels)
                for source, hold in zip(self._sought, holds, strict=True)
            ]
            # One λ serves loads of different units if they are scaled to move the channels alike.
            scales = np.array([1 / (np.linalg.norm(r[: self._slow]) or 1.0) for r in responses])
            response = np.concatenate(responses, axis=2) * scales[self._source_of]
            held = np.array([hold is Hold.CONSTANT for hold in holds], dtype=np.float64)
            self._problem = _Problem(key, whitener, Deconvolution(response), scales, held)
        return self._problem

    def _response(self, component: Component, channels: Integers) -> Complexes:
        _, B, _, D = self._model.sampled[component.hold]
        directions = component.directions
        response: Complexes = (
            self._from_states[:, channels] @ (B @ directions) + D[channels] @ directions
        )
        return response

    def _background(self, channels: Integers, levels: Floats) -> Complexes:
        """Return the channels' cross-spectra from all but the sought loads."""
        model, angles = self._model, self._angles
        noise = np.tile(levels[model.noise_levels], (len(angles), 1))
        noise[:, model.drifting] += np.outer(
            (2 * np.sin(angles / 2)) ** -2, levels[model.drift_levels]
        )
        spectra = (noise[:, channels, None] * np.eye(len(channels))).astype(np.complex128)
        for component, level in zip(model.components, levels, strict=False):
            if level > 0 and not model.is_replaced(component):
                response = self._response(component, channels)
                power = level * component.colour.spectrum(angles)
                spectra += power[:, None, None] * (response @ response.conj().mT)
        return spectra

    def _likelier_hold(self, source: str, levels: Floats) -> Hold:
        powers = dict.fromkeys([Hold.LINEAR, Hold.CONSTANT], 0.0)
        for component, level in zip(self._model.components, levels, strict=False):
            if component.source == source:
                at_last_mode = component.colour.spectrum(np.array([self._model.last_mode]))
                powers[component.hold] += level * at_last_mode[0]
        return max(powers, key=powers.__getitem__)

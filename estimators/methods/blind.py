"""The stand-in for a site none of whose channels sees the structure's model."""

from estimators.methods.interface import Estimates, Outputs
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State


class NoEstimator:
    """Gives no response, so that stress can still be counted from strain channels as read."""

    kind = "none"
    description = "Nothing is estimated: stress comes from the channels as they are read."

    def __init__(self, plant: Plant) -> None:
        self.outputs = Outputs(0, combinations=tuple(plant.combinations))

    def update(self, measurements: Floats) -> Estimates:
        return self.outputs.unknown(len(measurements))

    def finish(self) -> Estimates:
        return self.outputs.unknown(0)

    def warnings(self) -> list[str]:
        return [
            "No channel is tied to the model, so displacements and loads are not estimated. "
            "A strain channel is tied to it by `gauge`."
        ]

    def save_learnt(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        pass

"""Follows stiffness and damping by maximum likelihood, for as long as the model explains the data.

A Kalman filter's innovations, and their derivatives by each unknown (`sensitivity`), turn every
second of samples into a Gaussian likelihood of the unknowns (`evidence`, `accumulator`). Those are
explained as slow drift plus a few sudden jumps (`change_points`). Whenever the answer moves far
from the linearisation point of the filter, the recent samples are gone over again (`tracker`).

This is quick and precise on a structure of the model's form, and meaningless on any other. So
`witness` lets it speak only while its innovations are white.

A threshold in this package is empirical unless its comment gives a basis. Those were set on
simulated buildings, and no false-alarm rate is derived from them: `false_alarms` measures it.
"""

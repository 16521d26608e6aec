"""Follows stiffness and damping by maximum likelihood, for as long as the model explains the data.

A Kalman filter's innovations, and how they would change with each unknown (`sensitivity`), turn
every second of samples into Gaussian evidence on the unknowns (`unknowns`). That evidence is
explained as slow drift plus a few sudden jumps (`history`). Whenever the answer moves far from the
values that the filter was built on, the recent samples are gone over again (`tracker`).

This is quick and precise on a structure of the model's form, and meaningless on any other. So
`witness` lets it speak only while its innovations are white.
"""

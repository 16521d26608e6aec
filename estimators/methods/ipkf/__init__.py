"""A fast form of the interacting particle-Kalman filter. See docs/theory.md.

Equation numbers are those of the paper named in `published.ipkf`, which has its own recursion.
Each particle is a set of parameters with a state of its own (`cloud`). All share one covariance and
gain, those of the `nominal` filter at the particles' mean, which also finds the loads and their
`variances`. `frames` puts these together.
"""

"""The interacting particle-Kalman filter of Sen, Crinière, Mevel, Cérou and Dumoulin (2018).

Each particle is a set of parameters with a Kalman filter of its own (`cloud`). The filters share
one covariance and gain, those of the force filter at the particles' mean (`force_filter`), which
also finds the loads and their running covariance (`levels`). See docs/methods/ipkf.md.
"""

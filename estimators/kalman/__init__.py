"""The Kalman filter and smoother, and the linear system that they run on."""

# What the demo's building is, and what happens to it. The estimator is told none of it.
structure:
  frame: {heights: [4.0, 3.3, 3.3, 3.3, 3.3], beams: 2.0}
  masses: [21200, 19400, 20900, 19100, 16700]
  damping: {ratio: 0.025}
actual: {k1: 1.08, k2: 0.96, k3: 1.05, k4: 1.07, k5: 0.95}
loads:
  - {kind: ambient, response: 0.1}
  # Short gusts build up at once, and shake the building rather than lean on it.
  - {kind: wind, load: wind, response: 0.25, time_scale: 0.02}
  # A loss shows only against a measured past, so five frames of 5 s come before it.
  - {kind: earthquake, peak: 1.3, start: 24, duration: 10}
damage:
  - {parameter: k3, loss: 0.5, start: 28}  # the columns of storey 3, when the shaking is strongest

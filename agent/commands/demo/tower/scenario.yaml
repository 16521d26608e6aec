# What the demo's tower is, and the wind on it. The estimator is told none of it.
structure:
  footing: 6.0e8  # N m/rad, where the site file has it clamped
  top_mass: 480
  damping: {ratios: [0.025, 0.012]}
actual: {stiffness: 1.04}
loads:  # on the shaft, on the antennas, and small gusts at mid height
  # The wind gets up from a calm, since a lean at the start would pass for the sensors' offsets.
  - {kind: wind, mean: 4000, rms: 1800, time_scale: 3, level: {times: [6, 12], factors: [0.03, 1]}}
  - {kind: wind, load: wind, rms: 500, time_scale: 3, level: {times: [6, 12], factors: [0.03, 1]}}
  - {kind: wind, at: 15, rms: 200, time_scale: 0.3}
damage:
  - {parameter: segment1, loss: 0.25, start: 120, duration: 2}

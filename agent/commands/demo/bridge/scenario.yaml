# What the demo's bridge is, and what crosses it. The estimator is told none of it.
structure:
  masses: 8400
  supports: [2.0e8, pinned, 1.0e8]  # bearings that have partly seized
  haunch: 1.2
  damping: {ratio: 0.022}
actual: {span1: 1.05, span2: 1.02}
loads:
  - {kind: ambient, response: 0.003}
  - kind: crossing
    force: -3.8e5
    speed: 22
    every: 12
    spread: 0.12
    axles: [[0, 7], [3.7, 11], [9.5, 7.5], [10.8, 7.5], [12.1, 7.5]]
    bounce: 0.08
  - {kind: crossing, force: -1.6e4, speed: 25, every: 8, axles: [[0, 1], [2.6, 1]], bounce: 0.08}
damage:
  - {parameter: span2, loss: 0.4, start: 90}

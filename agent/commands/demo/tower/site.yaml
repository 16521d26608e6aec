# The tower in `structwatch demo` and `structwatch sample`: a steel mast with antennas, as drawn.
# The tower itself has a soft footing, and wind on its whole shaft.
site: Demo tower
sample_rate: 50
structure:
  kind: tower
  heights: [0, 30]
  diameters: [1.0, 0.5]
  walls: [0.010, 0.006]
  top_mass: 450
  damping: {ratio: 0.02}
loads:
  - {name: wind, at: 30}
sensors:
  - {name: low, driver: adxl355, bus: /dev/i2c-1, address: 0x1d, rate: 125}
  - {name: high, driver: adxl355, bus: /dev/i2c-4, address: 0x1d, rate: 125}
  - {name: top, driver: adxl355, bus: /dev/i2c-3, address: 0x1d, rate: 125}
channels:
  - {name: a1, at: 13, sensor: low, axis: x}
  - {name: a2, at: 22, sensor: high, axis: x}
  - {name: a3, at: 30, sensor: top, axis: x}
hotspots:
  - {name: base weld, at: 0, curve: {detail_category: 40}}
  - {name: flange, at: 15, curve: {detail_category: 40}}
estimator: {kind: auto, track: [stiffness]}

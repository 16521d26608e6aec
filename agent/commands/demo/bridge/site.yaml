# The bridge in `structwatch demo` and `structwatch sample`: a girder of two spans, as drawn.
# The bridge itself is heavier, and has a haunch and bearings that have partly seized.
site: Demo bridge
sample_rate: 50
structure:
  kind: beam
  spans: [22, 26]
  bending_stiffness: 2.6e10
  mass: 8000
  damping: {ratio: 0.015}
loads:
  - {name: traffic, moving: true}
sensors:
  - {name: west, driver: adxl355, bus: /dev/i2c-1, address: 0x1d, rate: 125}
  - {name: mid west, driver: adxl355, bus: /dev/i2c-4, address: 0x1d, rate: 125}
  - {name: mid east, driver: adxl355, bus: /dev/i2c-3, address: 0x1d, rate: 125}
  - {name: east, driver: adxl355, bus: /dev/i2c-5, address: 0x1d, rate: 125}
channels:
  - {name: a1, at: 5.5, sensor: west, axis: z}
  - {name: a2, at: 11, sensor: mid west, axis: z}
  - {name: a3, at: 35, sensor: mid east, axis: z}
  - {name: a4, at: 41.5, sensor: east, axis: z}
hotspots:  # welds on the bottom flange
  - {name: west weld, at: 9, fibre: 1.2, curve: {detail_category: 36}}
  - {name: east weld, at: 37, fibre: 1.2, curve: {detail_category: 36}}
estimator: {kind: auto, track: [stiffness]}

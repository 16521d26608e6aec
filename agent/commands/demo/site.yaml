# An engineer's rough model of the building in `structwatch demo` and `structwatch sample`.
# The building itself is a moment frame, whose masses and stiffnesses are up to 8 % from these.
site: Demo building
sample_rate: 100
structure:
  kind: shear
  masses: [20000, 20000, 20000, 20000, 16000]
  stiffnesses: [2.3e8, 2.2e8, 2.05e8, 1.7e8, 1.45e8]
  damping: {ratio: 0.02}
loads:
  - {name: wind, dof: 5}
  - {name: quake, ground: true}
sensors:  # at 125 Hz an ADXL355's FIFO outlasts a pause of 0.25 s on a busy computer
  - {name: low, driver: adxl355, bus: /dev/i2c-1, address: 0x1d, rate: 125}
  - {name: middle, driver: adxl355, bus: /dev/i2c-3, address: 0x1d, rate: 125}
  - {name: roof, driver: witmotion, port: /dev/ttyUSB0, baud: 115200, rate: 100}
channels:
  - {name: a1, dof: 1, sensor: low, axis: x}
  - {name: a3, dof: 3, sensor: middle, axis: x}
  - {name: a5, dof: 5, sensor: roof, axis: x}
hotspots:  # MPa for a metre of drift: 20000 from bending, times 2.5 for the weld toe
  - {name: column base, stress: {u1: 50000}, curve: {detail_category: 71}}
  - {name: storey 4, stress: {u4: 50000, u3: -50000}, curve: {detail_category: 71}}
estimator: {kind: auto, track: [stiffness]}

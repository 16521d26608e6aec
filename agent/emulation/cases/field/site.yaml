# The five-storey frame as it would be monitored: three ADXL355s, and no load that is known.
site: field
sample_rate: 100
structure:
  kind: shear
  masses: [10000, 8000, 8000, 8000, 8000]
  stiffnesses: [1.0e7, 1.0e7, 9.0e6, 9.0e6, 9.0e6]
  damping: {ratio: 0.01}
sensors:
  - {name: low, driver: adxl355, bus: /dev/i2c-1, address: 0x1d, rate: 250}
  - {name: middle, driver: adxl355, bus: /dev/i2c-3, address: 0x1d, rate: 250}
  - {name: roof, driver: adxl355, bus: /dev/i2c-4, address: 0x1d, rate: 250}
channels:
  # The noise is 22.5 µg/√Hz over 50 Hz.
  - {name: a1, dof: 1, sensor: low, axis: x, noise: 0.00156}
  - {name: a3, dof: 3, sensor: middle, axis: x, noise: 0.00156}
  - {name: a5, dof: 5, sensor: roof, axis: x, noise: 0.00156}
hotspots:
  - {name: base, stress: {u1: 4000}, curve: {dnv: D}}

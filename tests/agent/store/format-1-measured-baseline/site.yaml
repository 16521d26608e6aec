# tower.db beside this file was written by the service of release 0.2.0, through
# tests/support/gateway.py, in 1300 s of this site. The emulator gave the samples: ambient load with
# a response of 0.02 m/s², seed 1. Storey 2 lost 20 % of its stiffness at 1000 s, after the modes'
# baseline was learnt. All points were delivered but those of the last 20 s and the alarms. The file
# was then vacuumed. Neither file may ever be changed.
site: tower
sample_rate: 10
state_dir: .
structure:
  kind: shear
  masses: [10000, 8000, 8000]
  stiffnesses: [1.0e6, 1.0e6, 9.0e5]
  damping: {ratio: 0.02}
loads:
  - {name: wind, dof: 3}
sensors:
  - {name: low, driver: adxl355, bus: /dev/i2c-1, address: 0x1d, rate: 62.5}
  - {name: middle, driver: adxl355, bus: /dev/i2c-3, address: 0x1d, rate: 62.5}
  - {name: roof, driver: adxl355, bus: /dev/i2c-4, address: 0x1d, rate: 62.5}
channels:
  - {name: a1, dof: 1, sensor: low, axis: x, noise: 0.001}
  - {name: a2, dof: 2, sensor: middle, axis: x, noise: 0.001}
  - {name: a3, dof: 3, sensor: roof, axis: x, noise: 0.001}
estimator: {kind: auto, track: [stiffness]}
hotspots:
  - {name: base, stress: {u1: 4000}, curve: {log_a: 12.164, m: 3}}
publish:
  mqtt: {host: 127.0.0.1}

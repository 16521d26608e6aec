# The public interface of release fa2565a, as test_public_interface.py reads it.
# A later release adds what it promises. Nothing here may ever be removed or renamed.

calls:
  agent.api:load_site: path
  agent.api:reference_site: name
  agent.api:build_world: site, scenario=None, seed=0
  agent.api:sample: site, world, seconds, *, noise=None, bias=0.0, seed=0
  agent.api:sample_blocks: site, world, seconds, *, block=10000, noise=None, bias=0.0, seed=0
  agent.api:Pipeline: site, noise=None
  agent.api:Pipeline.process: values
  agent.api:Pipeline.finish: ""
  agent.api:Pipeline.take_alarms: ""
  agent.api:Pipeline.summary: ""
  agent.api:Pipeline.save: ""
  agent.api:Pipeline.restore: state
  # What a driver from another package calls, or is called with.
  drivers.base:Signal: name, quantity, noise_density=None
  drivers.base:Spec: >-
    place, signals, rate, delay, poll_interval, reports_loss, bandwidth=None, wake_time=0.0,
    may_rest=False, i2c_load=None, droop=0.0
  drivers.base:Batch: values, asked, answered, loss=None, errors=0, clipped=0
  drivers.base:I2cLoad: bus, address, clocks, advised_clock=0.0, alone=False
  drivers.base:SelfTest: passed, detail
  drivers.base:accelerometer_signals: noise_density, thermometer=True
  drivers.base:choose: key, wanted, offered, unit
  drivers.base:Driver.open: host
  drivers.errors:UnsupportedError: key, found, expected
  drivers.fifo:FifoDriver: "*, bus, rate=None, address=None, speed=None, range=None"
  drivers.stream:SerialDriver: port, baud, rate, frame_size
  drivers.buses.host:Host: clock=None
  drivers.buses.host:Host.open_i2c: path, address
  drivers.buses.host:Host.open_spi: path, dialect, speed
  drivers.buses.host:Host.open_serial: path, baud
  drivers.buses.host:Host.open_iio: device
  drivers.buses.spi:SpiDialect: mode, fastest, read_command, write_command
  drivers.buses.registers:Registers.read: register, count
  drivers.buses.registers:Registers.write: register, value
  drivers.buses.registers:Registers.identify: register, name, identities

driver classes:
  drivers.base:Driver: HAS_SELF_TEST spec open* read* drain self_test explain_silence* close*
  drivers.fifo:FifoDriver: >-
    NAME ADDRESSES DIALECT RANGES USUAL_RATE RECORD_SIZE ONE_A_TRANSFER ADVISED_I2C_CLOCKS
    ALONE_ON_I2C HAS_THERMOMETER DROOP SELF_TEST_RANGE SELF_TEST_LIMITS depth registers
    counts_as_it_pops _choose_rate* _start* _count* _pop* _flush* _decode* _scale* _apply_force*
    _count_and_pop _in_step _overflowed_during _read_thermometer
  drivers.stream:SerialDriver: line hears_noise _restart_parser* _set_up* _parse*
  drivers.stream:FrameFinder: SIZE START feed is_sound*
  drivers.buses.host:Host: utc i2c_clock
  drivers.buses.registers:Registers: read* write* close* configure identify
  drivers.buses.serial_line:SerialLine: read write set_baud close
  drivers.clock:Clock: now sleep

members:
  api: InputError Pipeline build_world load_site reference_site sample sample_blocks
  drivers: >-
    Batch Clock ConnectError Driver FifoDriver FrameFinder Host I2cLoad LinkError Registers SelfTest
    SensorError SerialDriver SerialLine Signal Spec SpiDialect TimingError UnsupportedError
    accelerometer_signals choose
  site: >-
    site sample_rate state_dir structure loads sensors channels estimator hotspots events page publish
  sampled: >-
    times values truth.displacement truth.velocity truth.acceleration truth.loads truth.parameters
  pipeline: outputs.names
  results: start mean std measured covered
  alarm: time kind message details
  summary: >-
    samples estimator method parameters alarms fatigue modes masked warnings events harmonics damage
    baseline

reference cases: >-
  five-storey field two-storey bouc-wen sixteen-mass torsional benchmark three-storey plane-frame mast

bench:
  virtual_bench: site, scenario=None, seed=0
  calls:
    run: seconds
    wait: seconds
    inject: kind, sensor=None, **keys
    health: sensor
    bench.world.truth: times
  members:
    rig: site noise
    health: name connected rate samples lost_samples gaps errors clipped temperature message
    chip: sensing.clock_error sensing.at_rest sensing.noise_density
    bus: speed

# Command lines, with what may be left out in brackets.
commands:
  demo: "[--seconds 1] [--out DIR] [--no-browser] [--structure bridge]"
  init: >-
    [SITE] [--from FILE --from FILE] [--name NAME] [--storeys 3] [--mass 1] [--frequency 1]
    [--rate 1] [--sensor adxl355] [--force] [--kind beam] [--span 1 --span 2] [--height 1]
  sample: bridge --out DIR
  inspect: FILE [--json]
  replay: SITE FILE [FILE] --out DIR
  plan: SITE --sensors 1 [--chip adxl355] [--noise 1] [--vibration 1] [--scenario NAME] [--json]
  identify: >-
    FILE [FILE] [--rate 1] [--json] [--column A --column B] [--below 1] [--fit SITE] [--out FILE]
    [--base A] [--report FILE]
  compare: >-
    FILE FILE [--site SITE] [--base A] [--rate 1] [--column A --column B] [--report FILE] [--json]
  trend: FILE [--temperature A] [--column A --column B] [--report FILE] [--json]
  check: SITE [--seconds 1] [--emulate] [--scenario NAME]
  record: SITE --seconds 1 --out FILE [--emulate] [--scenario NAME]
  emulate: SITE [--scenario NAME] [--seconds 1] [--seed 1] [--truth FILE] [--send A --send B]
  run: SITE [--emulate] [--scenario NAME] [--seconds 1]
  status: SITE
  acknowledge: SITE
  baseline: SITE
  bridge: FILE

# The keys, or else the words, allowed at each path. A star marks a key that is required.
site file:
  file: >-
    channels* estimator events hotspots loads page publish sample_rate* sensors site* state_dir
    structure*
  file.channels: >-
    at axis column dof fibre file file_rate frame_column gauge lag load name* noise quantity scale
    sensor storey tilt time_column time_unit unit
  file.channels.axis: x y z
  file.channels.quantity: >-
    acceleration relative_acceleration velocity displacement strain temperature
  file.channels.time_unit: s ms us ns min h day
  file.estimator: covariances form kind particles track uncertainty
  file.estimator.covariances: ambient loads parameters state
  file.estimator.form: adaptive published
  file.estimator.kind: auto dkf dkf-ukf gekf-ui ekf iekf ukf iukf ipkf window-tikhonov
  file.estimator.track: stiffness damping hysteresis
  file.events: megabytes threshold
  file.hotspots: >-
    alarm_at at column curve* dff fibre gamma_ff gamma_mf initial_damage mean_stress name* storey
    stress
  file.hotspots.curve: cut_off detail_category dnv environment log_a m shear_category
  file.hotspots.curve.environment: air cathodic_protection free_corrosion
  file.hotspots.mean_stress: compression permanent ultimate_strength
  file.loads: at direction dof ground mode moving name* pattern
  file.loads.direction: x y z
  file.page: host port
  file.publish: group mqtt* outbox_megabytes release waveform
  file.publish.mqtt: host* password port tls username
  file.publish.mqtt.password: env file text
  file.publish.mqtt.tls: ca certificate key
  file.publish.release: receipt puback
  file.sensors(adxl355): address bus delay name* range rate speed
  file.sensors(adxl357): address bus delay name* range rate speed
  file.sensors(adxl345): address bus delay name* range rate speed
  file.sensors(ism330dhcx): address bus delay name* range rate speed
  file.sensors(lsm6dso): address bus delay name* range rate speed
  file.sensors(mpu6050): address bus delay name* range rate speed
  file.sensors(mpu6500): address bus delay name* range rate speed
  file.sensors(mpu9250): address bus delay name* range rate speed
  file.sensors(witmotion): baud configure delay name* port* rate
  file.sensors(ma352): baud delay name* port* rate
  file.sensors(text): baud checksum columns* delay name* port* rate*
  file.sensors(iio): delay device* name* rate* trigger
  file.sensors(other): delay name*
  file.structure(shear): damping* masses* stiffnesses*
  file.structure(shear).damping: dashpots matrix modes ratio ratios rayleigh
  file.structure(matrices): damping* factors influence mass* modes report stiffness* substructures
  file.structure(matrices).damping: dashpots matrix modes ratio ratios rayleigh
  file.structure(torsional): damping* eccentricities inertias* masses* stiffnesses*
  file.structure(torsional).damping: dashpots matrix modes ratio ratios rayleigh
  file.structure(torsional).eccentricities: x y
  file.structure(torsional).stiffnesses: torsion* x* y*
  file.structure(modal): damping* frequencies* influence modal_masses participation shapes*
  file.structure(modal).damping: dashpots matrix modes ratio ratios rayleigh
  file.structure(bouc-wen): alpha* beta* damping* gamma* masses* stiffnesses*
  file.structure(bouc-wen).damping: dashpots matrix modes ratio ratios rayleigh
  file.structure(beam): >-
    bending_stiffness* damping* factors mass* modes report spans* supports youngs_modulus
  file.structure(beam).damping: modes ratio ratios rayleigh
  file.structure(tower): >-
    damping* density diameters* factors footing heights* modes report segments top_inertia top_mass
    walls* youngs_modulus
  file.structure(tower).damping: modes ratio ratios rayleigh
  file.structure(frame): >-
    bays* beams* columns* damping* factors footing heights* masses* youngs_modulus
  file.structure(frame).beams: inertia*
  file.structure(frame).columns: area inertia*
  file.structure(frame).damping: dashpots matrix modes ratio ratios rayleigh

bridge file:
  file: mqtt* topics influxdb* rejected_file
  file.mqtt: host* port tls username password
  file.mqtt.tls: ca certificate key
  file.mqtt.password: file env text
  file.influxdb: url* ca database username password bucket org token
  file.influxdb.password: file env text
  file.influxdb.token: file env text

scenario file:
  file: loads* actual damage temperature faults
  file.loads(ambient): level rms response corner
  file.loads(ambient).level: times* repeat factors*
  file.loads(wind): level rms response load dof at direction time_scale mean
  file.loads(wind).level: times* repeat factors*
  file.loads(wind).direction: x y z
  file.loads(white): level load dof at direction rms*
  file.loads(white).level: times* repeat factors*
  file.loads(white).direction: x y z
  file.loads(earthquake): level direction peak* start duration frequency every
  file.loads(earthquake).level: times* repeat factors*
  file.loads(earthquake).direction: x y z
  file.loads(record): level load dof at direction file* column rate unit scale start
  file.loads(record).level: times* repeat factors*
  file.loads(record).direction: x y z
  file.loads(crossing): level dofs length positions force* speed* every* spread pace axles bounce
  file.structure: masses damping frame torsion supports bearings haunch footing top_mass
  file.damage: parameter* loss* start* duration
  file.temperature: times* repeat values* coefficient
  file.faults: kind* start* sensor duration step
  file.faults.kind: >-
    bus_error torn_read overflow brownout unplug noise wrong_baud stuck clipping clock_step

replay:
  files: estimates.csv report.html summary.json
  estimates.csv: >-
    time u1 u2 u3 v1 v2 v3 wind stress_base k1 k2 k3 c1 c2 c3 u1_std u2_std u3_std v1_std
    v2_std v3_std wind_std stress_base_std k1_std k2_std k3_std c1_std c2_std c3_std

summary.json:
  summary: >-
    alarms baseline damage estimator events fatigue harmonics lags masked method modes parameters
    passages sample_rate samples site warnings
  summary.alarms(damage): kind loss loss_high loss_low message parameter since time
  summary.alarms(event): kind message time
  summary.alarms(fatigue): damage hotspot kind message time
  summary.alarms(sensor): channel fault kind message since time
  summary.damage: k2 k3
  summary.damage.k2: acknowledged loss loss_high loss_low or_parameters
  summary.events: >-
    after before duration file peak_acceleration peak_channel peak_displacement peak_drift
    peak_storey time utc
  summary.events.after: k1 k2 k3 zeta1 zeta2 zeta3
  summary.events.after.k1: std value
  summary.events.before: k1 k2 k3 zeta1 zeta2 zeta3
  summary.events.before.k1: std value
  summary.fatigue: base
  summary.fatigue.base: >-
    alarm is_lower_bound is_one_burst band_high band_low corrected_damage counted_seconds cycles damage equivalent_range
    equivalent_range_1hz histogram max_range missed_seconds remaining_life remaining_life_high
    remaining_life_low stopped_seconds uncovered_share used_life
  summary.fatigue.base.histogram: cycles damage high low
  summary.lags: a3
  summary.lags.a3: corrected drift seconds source
  summary.masked: a1 a2 a3
  summary.modes: damping frequency number shape source
  summary.modes.shape: a3
  summary.parameters: k1 k2 k3 zeta1 zeta2 zeta3
  summary.parameters.k1: std value

# A field is a float unless it is marked. Every point also has the tags `site` and `emulated`.
influxdb:
  alarm,kind=damage: tag:kind tag:subject loss loss_high loss_low since text:message text:place
  alarm,kind=event: tag:kind text:message
  alarm,kind=fatigue: tag:kind tag:subject damage text:message
  alarm,kind=sensor: tag:kind tag:subject since text:message
  damage: >-
    tag:parameter loss loss_high loss_low boolean:baseline_learnt integer:latched
    integer:unacknowledged
  event: >-
    duration peak_acceleration peak_displacement peak_drift peak_storey text:file text:peak_channel
  event_stiffness: tag:parameter after after_std before before_std
  fatigue: >-
    tag:hotspot alarm band_high band_low corrected_damage counted_seconds cycles damage
    equivalent_range equivalent_range_1hz max_range missed_seconds remaining_life
    remaining_life_high remaining_life_low stopped_seconds uncovered_share used_life
  harmonic: tag:harmonic frequency
  health,part=agent: >-
    tag:part clock_ahead lag boolean:clock_synchronised integer:backlog_bytes integer:backlog_points
    integer:dropped_alarm integer:dropped_fatigue integer:dropped_points integer:dropped_routine
    integer:dropped_waveform integer:problems integer:recent_alarms integer:rejected_points
    integer:samples integer:warnings text:message text:problem
  health,part=channel: tag:part tag:subject integer:masked
  health,part=data: tag:part coverage boolean:time_trusted
  health,part=sensor: >-
    tag:part tag:subject rate temperature boolean:connected integer:clipped integer:errors
    integer:gaps integer:lost_samples integer:samples text:message
  load: tag:load max min rms uncertainty
  mode,source=measured: tag:mode tag:source damping frequency
  mode,source=model: tag:mode tag:source damping frequency
  response: tag:dof max min rms uncertainty
  stiffness: tag:parameter std value
  stress: tag:hotspot max min rms uncertainty
  stress_range: tag:hotspot tag:range cycles damage high low
  waveform: channel_a1 channel_a3 k1 k2 k3 load_wind stress_base u1 u2 u3 v1 v2 v3 zeta1 zeta2 zeta3

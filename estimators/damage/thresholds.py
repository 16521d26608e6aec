"""Every figure that decides a finding, with its basis. docs/damage.md lists the main ones.

Nothing here is a level that a signal must pass. The first group states how often a false finding
may be raised. The others state what healthy structures do, and how often. A finding is raised when
its odds against all of that exceed one over the false-alarm rate. That threshold is Ville's
inequality's. It is a basis of design and no proof, as onsets are searched and scatter is learnt.
"""

import math

HOUR, DAY, YEAR = 3600.0, 86_400.0, 31_557_600.0

# False findings of one structure, a second.
FALSE_CONFIRMATIONS = 1 / (10 * YEAR)
FALSE_SUSPICIONS = 1 / (30 * DAY)
CLEARED_BELOW = -math.log(100)  # a suspicion is withdrawn when its odds have fallen a hundredfold
SURE_OF_MEMBER = 0.99  # the chance from which a member is named
LIKE_A_MEMBER = 0.9  # below this chance, a change must also show without its worst third of modes
SIGNIFICANT = 1e-3  # the p-value below which a member's pattern is said to leave a residual

# A frame lasts this many periods of the model's first mode: the fewest in which a band of a
# quarter of the frequency on each side still has a dozen bins.
FRAME_PERIODS = 24
LASTING_FRAMES = 4  # that confirm a change, or clear a suspicion, as outliers come in runs
LOCATING_FRAMES = 9  # for which `change` waits while a member may yet be named
BREAK_TIME = 3 * HOUR  # taken for the length of a restart, which is not known
LEARNT_FRAMES = 32  # in a baseline: its own error is then half that of eight frames after a change

# How a healthy structure's frequencies move together, as standard deviations of their logarithm.
WEATHER, WEATHER_TIME = 0.025, 6 * HOUR  # unmeasured: twice this is the 5 % of a bridge's day
WARMTH, WARMTH_RANGE = (
    0.025,
    40.0,
)  # over so many kelvin: concrete loses 0.3 % of stiffness for each
PER_KELVIN = 0.0015  # the same, by which the frequencies stand in for a missing thermometer
FROST, FROST_RANGE = 0.06, 5.0  # over so many kelvin: the Z24 bridge rose by 12 %
FROST_TIME = 3 * DAY  # over which half of that variance comes and goes, as frost enters the ground
FROST_BEGINS, FROST_ENDS = 1.0, -8.0  # °C
AMPLITUDE, AMPLITUDE_RANGE = 0.025, 3.0  # over so many factors of e: a hotel fell by 7 %
# After shaking, stiffness comes back in log time: a share as large for each of these times in s.
RECOVERY, RECOVERY_TIMES = 0.016, (30.0, 120.0, 480.0, 1920.0, 7680.0, 30_720.0)
SHAKING = (4.0, 16.0)  # times the usual amplitude: where softening begins, and where it is full
# Each member's own part of those, and each mode's own, for what the model does not know. Of the
# recovery it is a part of what the modes have shown together.
OWN_MEMBER, OWN_MODE = 0.25, 0.15
OWN_FACTORS = (0.25, 4.0)  # on both: as far as the states of earlier days may show them to differ
OWN_MEMBER_IN_FROST, OWN_MODE_IN_FROST = 1.0, 0.3  # frozen ground stiffens one storey alone
# The share of one frame's scatter that does not average out, since a load keeps its character for
# so many frames. The structure's own scatter between longer stretches counts if it is larger.
PERSISTENT, PERSISTENT_FRAMES = 0.25, 32
# Random load gives up to this much of the least scatter possible. More comes from loads of another
# kind, such as walkers, and stays for some frames.
RANDOM_SCATTER, RUN_FRAMES = 2.0, 4
# A mode that has grown louder or quieter than the rest may have a machine in its band. Its peak is
# then uncertain by this fraction of its frequency, times the share of its energy that is new.
PULL = 0.1
JUMP = 4.0  # standard deviations between two readings, which chance gives once in 16,000 frames
GAIN_DRIFT = 0.003  # of a sensor: 0.01 % for each kelvin, from the ADXL355's data sheet

# What else changes the modes: how often a second, and by how much as a standard deviation.
MASS = 0.05  # of one floor: its imposed load, which comes and goes gradually
SUDDEN_MASS_RATE, SUDDEN_MASS = 1 / (10 * DAY), 0.03  # within one frame: a lorry on a deck
GRADUAL_RATE, GRADUAL = 1 / DAY, 0.01  # each frequency, as people, goods or sun come and go
DISTURBED_RATE = 1 / DAY  # a crowd, or a tone too weak to be told, pulls at one mode's peak
LOUDER = 1.5  # the factor on that mode's energy without which it cannot pull far
SHAPES_RATE, SHAPES = 1 / DAY, 0.1  # a sensor's gain, or the load's place, moves shapes alone
PASSING_RATE = 1 / DAY  # a change of any kind that goes again, or a return to an earlier state
BENIGN_TIME = DAY  # a mass, a gradual change or a disturbance that lasts longer is a change

# Damage: any loss between these two is as likely as another twice its size.
LEAST_LOSS, MOST_LOSS = 0.02, 0.92
# The error of a model's pattern over the pattern's size. With the last, no member is named.
MODEL_ERRORS = (0.05, 0.15, 0.4)
# A fit of the model to the innovations cannot tell damage from softening or from mass. It may
# confirm only a loss beyond both, or beyond mass alone if the structure was not shaken.
GRAVE_LOSS, CLEAR_LOSS = 0.25, 0.1
# It counts while this share of the innovations' variance, or less, could have been predicted:
# up to 0.5 on simulated structures of the model's form, 0.9 to 35 on measured ones.
WHITE = 0.6

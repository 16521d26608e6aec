"""Finds the process and measurement noise, Q and R, so that nobody has to state them.

A level is one variance: of a random component of the loads (`models.loads`), of a channel's noise,
or of the steps of its bias. The channels' cross-spectrum is linear in the levels (`spectra`), which
are fitted to the recent past by maximum likelihood (`likelihood`, `fit`). That is done again when
the filter's innovations change in size (`adaptation`), as often as the `ration` allows.
"""

"""Finds how strong the loads and the sensors' noise are, so that nobody has to state it.

The unknown loads are modelled as a sum of independent random components (`components`). The
channels' cross-spectrum is then linear in the components' levels (`spectra`), which are fitted to
the recent past by maximum likelihood (`fit`), again whenever the filter is surprised (`tracker`).
"""

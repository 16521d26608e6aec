"""An emulated building behind the real drivers, with its estimates held against the truth."""

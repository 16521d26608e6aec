"""An emulated structure behind the real drivers, with its estimates held against the truth."""

"""Array types, saved state, and what compiled kernels and signal processing share."""

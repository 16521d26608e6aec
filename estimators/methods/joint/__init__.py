"""Filters that carry parameters, motion, loads and biases in one state. See docs/theory.md.

From the bottom up: `model` lays out the state, and `forward` and `backward` are the filter and its
smoother. `passes` runs them over given samples, and `blocks` with the noise `variances` that suit
those. `iteration` repeats a few blocks until the parameters settle, `recursion` goes from block to
block, and `estimator` buffers the stream and restarts.
"""

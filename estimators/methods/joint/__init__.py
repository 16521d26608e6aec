"""Filters that carry parameters, motion, loads and biases in one state."""

"""Whether a structure differs between two recordings."""

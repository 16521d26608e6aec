"""A first site file, from a few answers or from a recording."""

"""`structwatch identify`: the modes of a recording, and a site file that has them."""

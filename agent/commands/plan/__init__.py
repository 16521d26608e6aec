"""`plan`: where to put the sensors, and what they will show."""

"""Tests a site before it is monitored: its file, buses, sensors, model and machine."""

"""Estimators of response and load, behind one interface."""

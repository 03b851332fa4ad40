"""Channels: their names and units, sets of phases, references, calibration and power."""

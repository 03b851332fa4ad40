"""Live acquisition: sources, the SDR front end, the clock and calibration."""

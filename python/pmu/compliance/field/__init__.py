"""Tests on what a real grid does: faults, jumps, oscillations and noise. The limits are ours."""

"""Columns of numbers, from text or from named arrays: which is time, and what the rate is."""

"""Somebody else's PMU on the bench: its reports from a table, a capture or a live stream."""

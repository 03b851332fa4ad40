"""The gr_pmu command."""

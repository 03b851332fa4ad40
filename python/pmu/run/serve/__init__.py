"""The live PMU."""

"""Filter design, and the limits of the standard that filters are designed against."""

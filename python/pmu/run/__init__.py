"""A source, settings and a list of writers; and the recipes that the commands call."""

"""A real chain on the bench: finding the signals in what comes back, and calibrating by them."""

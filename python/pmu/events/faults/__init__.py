"""What happened in a disturbance, as a protection engineer would put it."""

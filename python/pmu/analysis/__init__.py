"""A recording played through a flowgraph to its summary."""

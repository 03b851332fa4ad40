"""What the package lends to this room, which may not import the rooms above it."""

from collections.abc import Callable

#: Draws a `Reports`, into a file if a path is given, and returns the figure.
plot_reports: Callable[..., object]

"""What happened, when, and on which phase. See docs/finding-events.md."""

"""Where reports are stored."""

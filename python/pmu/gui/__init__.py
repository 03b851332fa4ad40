"""The Qt display."""

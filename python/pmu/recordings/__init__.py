"""Recordings in, report files out."""

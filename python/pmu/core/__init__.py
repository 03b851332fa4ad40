"""Errors, argument checks, status, reports, time, text tables and the C++ module."""

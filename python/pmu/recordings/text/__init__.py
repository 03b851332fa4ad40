"""Samples as text: tables, their cells, dates and encodings."""

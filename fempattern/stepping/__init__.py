"""Advance arrays in time."""

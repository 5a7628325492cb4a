"""Validate a case file and turn it into a simulation."""

"""Grow animal coat patterns by finite elements."""

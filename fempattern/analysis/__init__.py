"""Predict patterns, and measure them."""

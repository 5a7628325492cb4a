"""Compiled products with symmetric sparse matrices, and their factors."""

"""A mesh and an element become nodes and sparse matrices, through scikit-fem."""

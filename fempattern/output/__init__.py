"""Write and draw."""

"""Error estimates, and the loop that refines a mesh by them."""

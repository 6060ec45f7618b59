"""The background grid, its cut cells, points and weights, and the numbering of splines."""

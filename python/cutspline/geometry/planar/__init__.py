"""Plane shapes, as polynomial arcs that are monotone in x and y."""

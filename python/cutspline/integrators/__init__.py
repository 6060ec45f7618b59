"""Schemes in time, and Newton's method."""

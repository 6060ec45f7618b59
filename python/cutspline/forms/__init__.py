"""Discretizations: a problem on one grid, as matrices and loads."""

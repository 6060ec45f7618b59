"""Diffusion and reaction, ordinary or time-fractional, on any shape, with no mesh."""

__version__ = "0.1.0"

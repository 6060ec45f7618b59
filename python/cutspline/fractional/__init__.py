"""The Caputo derivative in time. Nothing here knows of space."""

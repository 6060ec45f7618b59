"""Solutions and runs, as plain data, and their files."""

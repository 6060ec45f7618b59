"""Many independent cases, on many processes or machines."""

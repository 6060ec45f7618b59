"""Files. Heavy imports happen only when a format is used."""

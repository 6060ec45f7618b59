"""What users describe: equations, conditions and composites. Nothing here knows of grids."""

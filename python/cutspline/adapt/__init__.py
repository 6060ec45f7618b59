"""The choice of grids, and the estimates of error that steer it."""

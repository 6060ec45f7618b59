"""The rows of the least-squares problem, in each of its forms."""

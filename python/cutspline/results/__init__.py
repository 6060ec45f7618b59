"""Solutions and runs. They hold no function of the user's, except to compute what is asked late."""

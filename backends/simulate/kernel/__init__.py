"""The compiled loop that runs shots. It sees only the arrays of `records`."""

"""A lifetime distribution, from ages at failure and at removal."""

"""A lifetime for each component, from the dates of its work orders."""

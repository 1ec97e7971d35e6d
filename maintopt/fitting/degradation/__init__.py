"""Wear processes and their copula, from inspection readings."""

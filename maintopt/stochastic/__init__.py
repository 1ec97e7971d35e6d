"""Lifetimes, wear processes and copulas."""

"""Remaining life from sensor readings, learnt from units that ran to failure."""

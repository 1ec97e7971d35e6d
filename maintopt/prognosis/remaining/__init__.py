"""Remaining life from known models, and present levels or ages."""

"""Policies at work: assets, their readings and renewals, and the work orders that follow."""

"""Optimizers. Each minimizes over a box, and scores a batch of candidates at a time."""

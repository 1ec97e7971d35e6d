"""The routes. Each parses its request, calls one use case, and returns."""

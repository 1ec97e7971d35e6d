"""Block diagrams: which components must work for the system to work."""

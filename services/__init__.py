"""The use cases. Each is one transaction, committed by the time that it returns."""

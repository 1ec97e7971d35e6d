"""Getting work orders to a CMMS, and news to webhooks."""

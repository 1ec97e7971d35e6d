"""The HTTP interface. `api.app.create_app` builds it."""

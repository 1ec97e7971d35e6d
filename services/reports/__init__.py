"""A result as one HTML page. Only `page` and the modules that draw import matplotlib."""

"""Tables, as users keep them."""

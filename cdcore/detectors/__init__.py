"""One module a method; the registry lists them."""

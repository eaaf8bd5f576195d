"""The scenes page."""

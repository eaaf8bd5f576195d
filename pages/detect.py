"""The detect page."""

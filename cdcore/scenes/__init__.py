"""Any input becomes a Scene."""

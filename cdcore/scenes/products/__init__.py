"""What a mission's metadata says about one of its files."""

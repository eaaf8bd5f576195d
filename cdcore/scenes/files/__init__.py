"""Getting at the bytes of an input, and at nothing else."""

"""What the analyst adds to a run: verdicts, edits, examples, footprints and references."""

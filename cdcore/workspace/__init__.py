"""Scenes, runs and jobs on disk."""

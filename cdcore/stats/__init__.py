"""Null models, the number of false alarms, and thresholds."""

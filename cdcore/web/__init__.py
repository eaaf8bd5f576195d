"""The dashboard's server side."""

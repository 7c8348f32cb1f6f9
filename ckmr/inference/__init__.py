"""Fits, profiles, scenarios and diagnostics."""

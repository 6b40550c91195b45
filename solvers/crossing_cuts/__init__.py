"""Crossing cuts."""

"""Fits of observed life data."""

"""Prediction of failures that a test has not seen."""

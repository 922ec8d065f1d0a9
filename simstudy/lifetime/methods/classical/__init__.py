"""Estimators that minimise a criterion: their terms, starts, search and profiles."""

"""The life-test study: families, plans, censoring, estimators and fits of real data."""

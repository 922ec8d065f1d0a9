"""The sample, and the censoring schemes that draw one."""

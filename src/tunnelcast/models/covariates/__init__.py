"""Covariates: what is known of the ground, the driving and the items, behind and ahead."""

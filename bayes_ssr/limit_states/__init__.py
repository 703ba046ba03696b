"""Limit states: the failure probability of a formula of known and fitted variables."""

"""The outcomes that a sheet offers, for a user who has not yet chosen one."""

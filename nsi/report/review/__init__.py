"""The page's answers to a reviewer: known signatures, subgroups, decisions and hazards."""

"""The page of the simulation study."""

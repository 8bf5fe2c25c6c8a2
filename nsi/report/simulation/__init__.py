"""The report of the simulation study, which repeats the paper's experiments on known models."""

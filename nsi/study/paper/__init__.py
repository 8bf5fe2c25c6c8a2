"""The tables of the NSI paper, which compare methods, and the paper's simulation study."""

"""The report's methods text, and the works that it cites."""

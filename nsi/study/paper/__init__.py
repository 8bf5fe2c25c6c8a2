"""The paper's own tables, which compare methods, and its simulation."""

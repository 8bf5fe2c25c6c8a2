"""Splitting the samples, screening the genes, and fitting models and short gene panels."""

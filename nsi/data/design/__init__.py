"""A study's design: which samples are one person's, and what each column of its sheet is for."""

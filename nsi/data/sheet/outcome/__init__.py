"""Reading an outcome from a sheet's columns, and checking that it is sound."""

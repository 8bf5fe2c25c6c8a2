"""The numerical solvers behind the models. They work on plain arrays, mostly in numba kernels."""

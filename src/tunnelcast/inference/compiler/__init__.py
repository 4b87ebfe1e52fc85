"""PyTensor graphs to machine code, through LLVM.

PyTensor's own Numba back end needs over a minute for each of these models. They use few operations, so
each is written here as a plain loop, which LLVM compiles in seconds. The tests compare every model's
compiled density and gradient with NumPy's values and finite differences.
"""

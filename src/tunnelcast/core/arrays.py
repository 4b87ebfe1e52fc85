"""The types of arrays."""

from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]

type Tensor = Any
"""In a dual formula, one that takes `xp: Maths`: a NumPy array, a PyTensor variable or a plain number."""

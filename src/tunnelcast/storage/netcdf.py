"""Datasets to and from NetCDF-4 groups.

xarray's own reader and writer load Dask where it is installed, which takes longer than the work itself.
"""

import io
from collections.abc import Mapping
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

MICROSECONDS = "microseconds since 1970-01-01"


def encode(attributes: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> bytes:
    """A file that xarray, and so ArviZ, opens with dates and truth values restored."""
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        file.attrs.update(attributes)
        for path, dataset in groups.items():
            group = file.create_group(path)
            group.dimensions = dict(dataset.sizes)
            for name, variable in dataset.variables.items():
                values, marks = variable.values, {}
                if values.dtype.kind == "M":
                    values, marks = values.astype("datetime64[us]").view(np.int64), {"units": MICROSECONDS}
                elif values.dtype.kind == "b":
                    values, marks = values.astype(np.int8), {"dtype": "bool"}
                text = values.dtype.kind in "OU"
                group.create_variable(
                    name,
                    variable.dims,
                    h5py.string_dtype() if text else values.dtype,
                    values.astype(object) if text else values,
                    **({"fletcher32": True} if values.size > 100 and not text else {}),
                ).attrs.update(marks | {"axes": " ".join(map(str, variable.dims))})
    return content.getvalue()


def decode(group: h5py.Group) -> xr.Dataset:
    variables = {}
    for name, stored in group.items():
        if "axes" in stored.attrs:
            values = stored.asstr()[()] if h5py.check_string_dtype(stored.dtype) else stored[()]
            if "units" in stored.attrs:
                values = values.view("datetime64[us]")
            variables[name] = (stored.attrs["axes"].split(), values.astype(bool) if "dtype" in stored.attrs else values)
    return xr.Dataset(variables)

"""Whose each row is, and where it lies along the drive."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.data.cells.labels import fold, natural
from tunnelcast.data.table import MACHINE
from tunnelcast.models.limit_state.order import DAYS, LENGTHS, Order, has_machines

MOST_MACHINES = 4
APART = 1e7  # steps, at which nothing is remembered


@dataclass(frozen=True, eq=False)
class Drive:
    """Rows in order. A study that names no machines has one, called ""."""

    order: Order
    machines: list[str]
    machine: Array  # (row,): its place among them
    places: Array  # (row,): in steps
    has_reading: Array  # (row,)

    @classmethod
    def of(cls, order: Order, frame: pd.DataFrame, has_reading: Array) -> "Drive":
        labels = frame[MACHINE] if has_machines(frame) else pd.Series("", frame.index)
        machines = sorted(labels.unique(), key=natural) or [""]
        if len(machines) > MOST_MACHINES:
            raise InputError(
                f"[data] machine: at most {MOST_MACHINES} machines can share a route, and the data have "
                f"{listing(machines)}. Check their spelling, or keep some with where."
            )
        return cls(order, machines, pd.Index(machines).get_indexer(labels), order.places(frame), has_reading)

    @cached_property
    def one_after_another(self) -> Array:
        """The places with the machines far apart, for whatever takes each machine's rows alone."""
        return self.places + APART * self.machine

    @cached_property
    def is_counted(self) -> bool:
        """Whether the order counts whole things, such as rings, and does not measure a place or a time."""
        values = np.r_[self.order.step, self.values_at(self.places)]
        return self.order.unit not in (DAYS, *LENGTHS) and bool(np.all(values == values.round()))

    def number(self, name: str, place: str = "[results] machine") -> int:
        found = [number for number, each in enumerate(self.machines) if fold(each) == fold(name)]
        if not found:
            offer = nearest(name, self.machines) if any(self.machines) else "Remove it, or set machine under [data]."
            raise InputError(f"{place}: the data have no machine '{name}'. {offer}")
        return found[0]

    def asked(self, name: str | None) -> list[int]:
        """The numbers of the machines that [results] asks about: the one that it names, or else all."""
        return [self.number(name)] if name else list(range(len(self.machines)))

    def latest(self, machine: int) -> float:
        """The place of its last row that has a reading. Blank rows after it are still ahead."""
        own = self.places[self.machine == machine]
        read = own[self.has_reading[self.machine == machine]]
        return float(read.max() if len(read) else own.min() - 1 if len(own) else 0.0)

    def values_at(self, places: Array) -> Array:
        """As the order's column has them."""
        return np.round(places * self.order.step * self.order.sign, 9)

"""Effects on a life. Each multiplies the pace at which a unit ages, in every mode alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.covariates.effects import Effects, Factor, role_of
from tunnelcast.models.life.options import LifeInputs
from tunnelcast.models.spelling import place_of
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import Prior

BOLTZMANN = 8.617333262e-5  # eV/K
KELVIN = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}  # add the first, and multiply by the second


@dataclass(frozen=True, eq=False)
class Arrhenius(Factor):
    """pace = exp(energy / k · (1 / reference − 1 / temperature)), in kelvin. Its coefficient is the energy."""

    degrees: str = "C"

    def kelvin(self, temperature: Array | float) -> Array | float:
        shift, factor = KELVIN[self.degrees]
        return (temperature + shift) * factor

    def design(self, values: pd.Series) -> Array:
        temperature = values.to_numpy(dtype=float)
        return np.nan_to_num(1 / self.kelvin(self.reference) - 1 / self.kelvin(temperature))[:, None] / BOLTZMANN

    def parameters(self, acts_on: str = "pace") -> list[Parameter]:
        energy, reference = super().parameters(acts_on)
        wide = Prior(between=(-2.0, 2.0))
        return [replace(energy, default=wide, meaning="activation energy", unit="eV", basis="arrhenius"), reference]


def read_effects(inputs: LifeInputs, rows: pd.DataFrame) -> Effects:
    factors = {}
    for name, effect in inputs.options.effects.items():
        if rows.empty:
            raise InputError("[model] effects: they need data. Add a [data] table, or remove them.")
        values = rows[role_of(name)]
        if len(blank := rows[values.isna() | (values == "")]):
            raise InputError(place_of(blank) + f": '{effect.column}' is blank. Fill it in, or delete the row.")
        if effect.arrhenius and values.dtype.kind != "f":
            raise InputError(f"[model] effects.{name}: arrhenius needs numbers. Name the column of temperatures.")
        degrees = "C" if effect.arrhenius is True else effect.arrhenius
        least = -KELVIN[degrees][0] if degrees else 0 if effect.log else None
        if least is not None and len(low := rows[values <= least]):
            raise InputError(place_of(low) + f": '{effect.column}' must be above {least:g}. Correct it.")
        factor = Factor.of(name, effect, values, rows["count"].groupby(values).sum(), inputs.priors)
        factors[name] = Arrhenius(name, False, [], factor.reference, factor.spread, degrees) if degrees else factor
    return Effects(factors)


def design_of(effects: Effects, rows: pd.DataFrame) -> Array:
    """By (row, term)."""
    return effects.design(rows.rename(columns={role_of(name): name for name in effects.factors}))


def checked(effects: Effects, given: pd.DataFrame, place: str) -> pd.DataFrame:
    """Values that a user asks about, in a column for each effect."""
    table = given.copy()
    for name in map(str, given):
        if (factor := effects.factors.get(name)) is None:
            raise InputError(f"{place}: '{name}' is not an effect. {nearest(name, effects.factors)}")
        if factor.labels:
            table[name] = given[name].map(lambda label: label if isinstance(label, str) else f"{label:.10g}")
            if len(strange := table[name][factor.places(table[name]) < 0]):
                label = strange.iloc[0]
                raise InputError(f"{place}: no unit has the {name} '{label}'. {nearest(label, factor.labels)}")
        else:
            least = -KELVIN[factor.degrees][0] if isinstance(factor, Arrhenius) else 0 if factor.log else -np.inf
            table[name] = pd.to_numeric(given[name], errors="coerce").astype(float)
            if not table[name].between(least, np.inf, inclusive="neither").all():
                raise InputError(f"{place}: {name} must be a number{f' above {least:g}' * (least > -np.inf)}.")
    return table


def conditions_of(effects: Effects, inputs: LifeInputs) -> dict[str, float | str]:
    """What a new unit meets: [results] ahead, and otherwise each effect's reference."""
    stated = checked(effects, pd.DataFrame([inputs.result_options.ahead]), "[results] ahead")
    usual: dict[str, float | str] = {}
    for name, factor in effects.factors.items():
        anchored = [label for label in factor.labels if inputs.fixed(f"effect.{name}.{label}") == 0]
        usual[name] = [*anchored, factor.labels[int(factor.reference)]][0] if factor.labels else factor.reference
    return usual | {str(name): stated[name].tolist()[0] for name in stated}


def unmet(conditions: Mapping[str, float | str], rows: pd.DataFrame) -> list[Finding]:
    """Cautions for conditions in which no unit has failed."""
    findings, failures = [], rows[rows["failed"]]
    for name, value in conditions.items() if len(failures) else ():
        met = failures[role_of(name)]
        if isinstance(value, str):
            if value.casefold() not in set(met.str.casefold()):
                cause = f"No unit has failed with {name} {value}, so only the lower end of its life is learnt."
                findings.append(Finding(Code.UNMET, cause))
        elif not met.min() <= value <= met.max():
            cause = (
                f"The lives are for {name} {value:g}, and the failures were at {met.min():g} to {met.max():g}. "
                "The band takes the effect's form to hold beyond them."
            )
            findings.append(Finding(Code.UNMET, cause))
    return findings

"""What a gamma-process fit expects of readings that it has not seen."""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.paths import OWNERS, described, unseen
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.lining.offsets import FREEDOM
from tunnelcast.models.lining.places import survey_ages, survey_of
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.stats.maths import NUMPY


def forecast(
    rings: Rings, best: Process | None, grown: Surveys, components: list[str], own_pace: Array, rng: np.random.Generator
) -> Forecast:
    """Each reading grows from its item's known reading before it, and is tied to a known one after it.

    `own_pace` is from the items' own effects, by (draw, unseen reading).
    """
    steps = grown.steps
    rows = unseen(steps, components)
    known = (
        steps[["end", "level"]].where(~steps.index.isin(rows.index)[:, None].repeat(2, axis=1)).groupby(steps["path"])
    )
    items = grown.items.loc[rows["path"]].set_axis(rows.index)
    before = known.ffill().loc[rows.index].fillna({"end": items["begin"], "level": 0.0})
    after = known.bfill().loc[rows.index]
    owner, draws = rows["index"].to_numpy(), rings.draws
    process, noise = Process.ahead(draws.values, rings.process.saturates)[:, owner], draws.values["noise"][:, owner]
    process = process.faster(own_pace)

    rate = process.rate * rng.gamma(process.item_shape) / process.item_shape
    level = rng.normal(before["level"], noise * ((before["end"] > items["begin"]) | items["uncertain"]).to_numpy())
    if "count" not in rows and "machine" in rings.items:
        fitted = rings.items[[*OWNERS, "born", "end"]].assign(column=range(len(rings.items)))
        column = rows[[*OWNERS, "born"]].assign(end=before["end"]).merge(fitted, how="left")["column"]
        seen = column.notna().to_numpy()
        states = (rings.level, rings.rate, rings.process.shape)
        level[:, seen], rate[:, seen], process.shape[:, seen] = (each[:, column[seen].astype(int)] for each in states)
    count = rows["count"].to_numpy() if "count" in rows else 1
    begin, age, end = before["end"].to_numpy(), rows["end"].to_numpy(), after["end"].fillna(np.inf).to_numpy()
    born = rows["born"].to_numpy()
    shape = count * process.between(NUMPY, begin, age, born)
    rest = count * process.between(NUMPY, age, np.where(end < np.inf, end, age), born)
    tied = rng.beta(shape, rest) * (rng.normal(after["level"].fillna(0.0), noise) - level)
    level = level + np.where(end < np.inf, tied, rng.gamma(shape) / (count * rate)) + rng.normal(0, noise)
    is_offset = "offset_sd" in draws.values
    if is_offset:
        survey = survey_of(survey_ages(grown), rows["age"]) * len(components) + owner
        scores = rng.standard_t(FREEDOM, (len(level), survey.max(initial=0) + 1))
        level += draws.values["offset_sd"][:, owner] * scores[:, survey]
    growth = np.nan if best is None else (best[:, owner].between(NUMPY, begin, age) / best.rate[:, owner])[0]
    origin, sign = items["origin"].to_numpy(), grown.sign[items["index"]]
    classical = origin + sign * (before["level"].to_numpy() + growth)
    return Forecast(described(rows, classical), origin + sign * level, shared=is_offset)

"""Later readings of real curves, forecast from the earlier ones by tunnelcast's defaults and by its peers."""

from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.core.arrays import Array
from tunnelcast.data.table import BATCH, ROW
from tunnelcast.inference.backtest import crps
from validation import peer_methods
from validation.real_curves import CROWN, REAL, Cut, cuts

KINDS, PEERS, MEAN = ("gamma", "wear"), "peers", "mean of the sets"
TREND, SURPYVAL, EARLIER = "damped trend", "SurPyval", "earlier sections"
LEAST_COVERAGE, MOST_UNSAFE, MOST_UNSAFE_IN_A_SET, LEAST_MEANS = 0.87, 0.07, 0.15, 0.85
MOST_CRPS = {TREND: 0.95, SURPYVAL: 0.85}
MOST_CROWN_CRPS, MOST_CROWN_SHARE, CROWN_DAY = 1.05, 0.1, 400

type Job = tuple[Cut, str]


def jobs() -> dict[str, Job]:
    return {f"{cut.data} {cut.condition} {method}": (cut, method) for method in (*KINDS, PEERS) for cut in cuts()}


def replicate(job: Job) -> list[dict[str, Any]]:
    """Sums for each component and method, so that studies add up."""
    (cut, method), rng = job, np.random.default_rng(0)
    ours, of_fit = _ours(cut, method, rng) if method in KINDS else (None, {})
    scores = [{"data": cut.data, "method": method, **of_fit}] if of_fit else []
    for component, own in cut.held.groupby("component").indices.items():
        known, held = cut.known[cut.known["component"] == component], cut.held.iloc[own]
        sign = 1 if known["age"].corr(known["reading"]) > 0 else -1
        forecasts = _peers(cut.data, known, held, sign, rng) if ours is None else {method: ours[:, own]}
        scores += [{"data": cut.data, "method": name, **_score(each, held, sign)} for name, each in forecasts.items()]
    return scores


def _ours(cut: Cut, kind: str, rng: np.random.Generator) -> tuple[Array, dict[str, float]]:
    """Samples by (sample, held reading), and what is counted of the fit."""
    tables = {"model": cut.model(kind)}
    fit = tc.Study.from_frame(cut.known, **tables).fit(seed=0, progress=False)
    grown = tc.Study.from_frame(pd.concat([cut.known, cut.held]), **tables)._problem
    frame = grown.table.frame
    grown = grown.variant(frame.assign(**{BATCH: 1 * (frame[ROW] > len(cut.known))}))
    found = fit._record.problem.model.held_out(fit._record.predictive.draws, grown.model, rng)
    order = np.argsort(found.rows[ROW].to_numpy())
    assert np.allclose(found.rows["observed"].to_numpy()[order], cut.held["reading"])

    diagnostics = fit.summary()["diagnostics"]
    counts = {"fits": 1.0, "retried": float(diagnostics["retried"]), "failed": float(not diagnostics["ok"])}
    if cut.data == CROWN:
        far = fit.predict(pd.DataFrame({"item": cut.known["item"].unique(), "age": CROWN_DAY}))
        counts["share_past"] = float((far <= REAL[CROWN].limit).mean("row").quantile(0.95))
    return found.samples[:, order], counts


def _peers(data: str, known: pd.DataFrame, held: pd.DataFrame, sign: int, rng: np.random.Generator) -> dict[str, Array]:
    """SurPyval's model is the one that does best on the last third of the known readings."""
    real, inner = REAL[data], Cut.in_thirds(data, "", known)
    start = None if (known["age"] == 0).any() else real.start or 0.0
    tried = peer_methods.surpyval(inner.known, inner.held, real.limit, sign, start, rng)
    errors = {name: crps(samples, inner.held["reading"].to_numpy()).mean() for name, samples in tried.items()}
    forecasts = {TREND: sign * peer_methods.damped_trend(known.assign(reading=sign * known["reading"]), held, rng)}
    for name in sorted(errors, key=errors.__getitem__):
        if found := peer_methods.surpyval(known, held, real.limit, sign, start, rng, only=name):
            forecasts[SURPYVAL] = found[name]
            break
    if data == CROWN:
        forecasts[EARLIER] = peer_methods.earlier_items(known, held, rng)
    return forecasts


def _score(samples: Array, held: pd.DataFrame, sign: int) -> dict[str, float]:
    """An inspection is a component's readings at one age. `sign` is that of the way to the limit."""
    observed = held["reading"].to_numpy()

    def beyond(samples: Array, observed: Array) -> tuple[Array, Array]:
        """The band's unsafe edge, and its other one."""
        lower, upper = np.quantile(sign * samples, [0.05, 0.95], axis=0)
        return sign * observed > upper, sign * observed < lower

    unsafe, safe = beyond(samples, observed)
    means = [beyond(samples[:, own].mean(axis=1), observed[own].mean()) for own in held.groupby("age").indices.values()]
    return {
        "readings": len(held),
        "inside": (~unsafe & ~safe).sum(),
        "unsafe": unsafe.sum(),
        "means": len(means),
        "means_inside": sum(not any(each) for each in means),
        "crps": crps(samples, observed).sum(),
    }


def table(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each kind and set, and then their mean. CRPS is over a peer's, and its mean is geometric."""
    sums, rows = scores.groupby(["method", "data"], sort=False).sum(), {}
    for kind in (kind for kind in KINDS if kind in sums.index):
        own = sums.loc[kind].reindex([name for name in REAL if name in sums.loc[kind].index])
        found = pd.DataFrame({"readings": own["readings"], "coverage": own["inside"] / own["readings"]})
        found = found.assign(unsafe=own["unsafe"] / own["readings"], means=own["means_inside"] / own["means"])
        found["CRPS"], overall = own["crps"] / own["readings"], found.mean()
        for peer in (peer for peer in (TREND, SURPYVAL) if peer in sums.index):
            whole = sums.loc[peer].reindex(own.index).where(lambda each, own=own: each["readings"] == own["readings"])
            found[peer] = own["crps"] / whole["crps"]
            overall[peer] = np.exp(np.log(found[peer]).mean())
        found[["fits", "retried", "failed"]] = own[["fits", "retried", "failed"]]
        counts = ["readings", "fits", "retried", "failed"]
        found.loc[MEAN] = pd.concat([overall.drop("readings"), found[counts].sum()])
        rows[kind] = found
    return pd.concat(rows)


def crown(scores: pd.DataFrame) -> pd.DataFrame:
    """For each kind: its CRPS over that of reusing the earlier sections, and its band's share of sections far ahead."""
    sums = scores[scores["data"] == CROWN].groupby("method").sum(numeric_only=True)
    if EARLIER not in sums.index:
        return pd.DataFrame(columns=[EARLIER, "share_past"])
    own = sums.loc[[kind for kind in KINDS if kind in sums.index]]
    return pd.DataFrame({EARLIER: own["crps"] / sums.loc[EARLIER, "crps"], "share_past": own["share_past"]})


def _missed(data: str, row: pd.Series) -> dict[str, str]:
    """The targets that a row of the `table` misses, by column."""
    most = {"unsafe": MOST_UNSAFE, **MOST_CRPS} if data == MEAN else {"unsafe": MOST_UNSAFE_IN_A_SET}
    least = {"coverage": LEAST_COVERAGE, "means": LEAST_MEANS} if data == MEAN else {}
    over = {key: f"at most {top}" for key, top in most.items() if row.get(key, 0) > top}
    return over | {key: f"at least {low}" for key, low in least.items() if row[key] < low}


def misses(scores: pd.DataFrame) -> list[str]:
    found = []
    for (kind, data), row in table(scores).iterrows():
        found += [f"{kind}, {data}: {key} is {row[key]:.3f}, not {aim}." for key, aim in _missed(data, row).items()]
    for kind, row in crown(scores).iterrows():
        most = {EARLIER: MOST_CROWN_CRPS, "share_past": MOST_CROWN_SHARE}
        found += [f"{kind}, {CROWN}: {key} is over {top}." for key, top in most.items() if row[key] > top]
    return found


def printed(scores: pd.DataFrame) -> pd.DataFrame:
    """The `table` as text, with what misses its target in bold."""
    columns = {
        "readings": ("Readings", "{:.0f}"),
        "coverage": ("Inside", "{:.0%}"),
        "unsafe": ("Unsafe", "{:.0%}"),
        "means": ("Means inside", "{:.0%}"),
        TREND: ("CRPS over the damped trend's", "{:.2f}"),
        SURPYVAL: ("Over SurPyval's", "{:.2f}"),
    }
    rows = []
    for (kind, data), row in table(scores).iterrows():
        cells = {"Kind": kind, "Data": data + ("†" if data in REAL and REAL[data].unseen else "")}
        for key, (header, form) in columns.items():
            text = form.format(row[key]) if np.isfinite(row[key]) else ""
            cells[header] = f"**{text}**" if key in _missed(data, row) else text
        rows.append(cells | {"Fits, retried, failed": f"{row['fits']:.0f}, {row['retried']:.0f}, {row['failed']:.0f}"})
    return pd.DataFrame(rows)

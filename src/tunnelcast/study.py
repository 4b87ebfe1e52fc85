"""A study: data, a model, priors, and the results that are wanted."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import Watcher, watched
from tunnelcast.data.table import BOOKKEEPING
from tunnelcast.decisions.planner import planner
from tunnelcast.fit import Fit
from tunnelcast.inference import summary
from tunnelcast.inference.backtest import backtest
from tunnelcast.inference.compare import compare
from tunnelcast.inference.record import Record
from tunnelcast.reports.text.common import priors
from tunnelcast.storage.earlier import with_earlier
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import is_project, problem_of, read_tables

if TYPE_CHECKING:
    import pymc


class Study:
    """Data, a model, priors and the results that are wanted, checked and ready to fit.

    Make one with `load`, `from_frame` or `from_dict`. Bad input raises InputError.
    The methods' examples use the `study` below.

    Examples
    --------
    >>> import tunnelcast as tc
    >>> study = tc.Study.load(tc.write_example("chengdu", "chengdu"))
    >>> study
    <Study 'Chengdu EPB shield': wear, ... rows>
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        _ = problem.prior, planner(problem)  # Any fault in the study shows now, not after sampling.

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        """Read a study file and the data that it names.

        Parameters
        ----------
        path
            The TOML file. Paths within it are relative to its folder.

        Returns
        -------
        Study

        Examples
        --------
        >>> tc.Study.load("chengdu/study.toml")
        <Study 'Chengdu EPB shield': wear, ... rows>
        """
        path = Path(path)
        if is_project(tables := read_tables(path)):
            raise InputError(f"{path.name}: this is a project, not a study. Use 'tunnelcast review'.")
        problem = problem_of(Spec.parse(tables, path.name), path.parent)
        return cls(with_earlier(problem, path.parent))

    @classmethod
    def from_dict(
        cls, tables: Mapping[str, Any], data: pd.DataFrame | None = None, folder: str | Path = "."
    ) -> "Study":
        """Make a study from the tables of a study file.

        Parameters
        ----------
        tables
            The file's content, as `tomllib` reads it.
        data
            Rows that stand in for the data file.
        folder
            Where the files that the tables name are sought.

        Returns
        -------
        Study

        Examples
        --------
        >>> import tomllib
        >>> with open("chengdu/study.toml", "rb") as file:
        ...     tables = tomllib.load(file)
        >>> tc.Study.from_dict(tables | {"title": "Second look"}, folder="chengdu")
        <Study 'Second look': wear, ... rows>
        """
        problem = problem_of(Spec.parse(tables, "study"), Path(folder), data)
        return cls(with_earlier(problem, Path(folder), data))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        **tables: Any,
    ) -> "Study":
        """Make a study from a DataFrame.

        Parameters
        ----------
        frame
            The data.
        columns
            Each role's header, such as `{"age": "distance_km"}`. Without it, the headers are the roles.
        units
            Each role's unit, such as `{"age": "km"}`.
        **tables
            The study's other tables and keys, such as `model`, `priors` and `title`.

        Returns
        -------
        Study

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"item": "A", "age": [0, 1, 2], "reading": [8.0, 7.1, 5.9]})
        >>> tc.Study.from_frame(frame, units={"age": "km"}, title="Strip", model={"kind": "wear", "limit": 1})
        <Study 'Strip': wear, 3 rows>
        """
        mapped = {"columns": dict(columns or {name: name for name in frame.columns}), "units": dict(units or {})}
        return cls.from_dict(tables | {"data": mapped | tables.get("data", {})}, frame)

    @property
    def table(self) -> pd.DataFrame:
        """The data as they were read.

        Returns
        -------
        pandas.DataFrame
            The tidy rows, with a column for each role.

        Examples
        --------
        >>> float(study.table["reading"].iloc[0])
        7.62
        """
        return self._problem.table.frame.drop(columns=BOOKKEEPING, errors="ignore")

    @property
    def priors(self) -> pd.DataFrame:
        """The priors that a fit would use. `print(study)` shows them too.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: its prior, where that came from, its meaning and unit, and its quantiles.

        Examples
        --------
        >>> study.priors.loc["cutter_head.rate", "source"]
        'default'
        """
        return pd.DataFrame.from_dict(summary.prior_entries(self._problem), orient="index").rename_axis("parameter")

    def check(self) -> dict[str, Any]:
        """Say how the data were read and which priors apply. Nothing is sampled.

        Returns
        -------
        dict
            What `tunnelcast check --json` gives.

        Examples
        --------
        >>> study.check()["rows"] == len(study.table)
        True
        """
        return dict(summary.checked(self._problem))

    def classical(self) -> dict[str, Any]:
        """Give the papers' point estimates. Nothing is sampled.

        Returns
        -------
        dict
            What `tunnelcast fit --classical --json` gives.

        Examples
        --------
        >>> study.classical()["kind"]
        'wear'
        """
        return dict(summary.classical(self._problem))

    def pymc_model(self, *, explicit: bool = False) -> "pymc.Model":
        """Build the PyMC model whose posterior `fit` samples.

        Parameters
        ----------
        explicit
            Give the paper's model in plain PyMC instead: steady, with the named or likeliest families, and nothing
            integrated out. A study that it cannot represent raises InputError.

        Returns
        -------
        pymc.Model
            A new model on each call, for use with PyMC's own functions.

        Examples
        --------
        >>> model = study.pymc_model()
        >>> "cutter_head.rate" in model.named_vars
        True
        >>> study.pymc_model(explicit=True).named_vars_to_dims["slope"]
        ('item',)
        """
        from tunnelcast.inference.pymc_explicit import explicit_model
        from tunnelcast.inference.pymc_model import pymc_model

        return explicit_model(self._problem) if explicit else pymc_model(self._problem)

    def fit(self, *, seed: int | None = None, progress: Watcher = True) -> Fit:
        """Sample the posterior.

        Parameters
        ----------
        seed
            In place of the study's seed. The same seed gives the same draws.
        progress
            Whether to show progress on standard error; or a function that is given each step, and may raise to stop.

        Returns
        -------
        Fit
            Failed diagnostics do not raise: see `Fit.ok`.

        Examples
        --------
        >>> study.fit(seed=1, progress=False).ok
        True
        """
        with watched(progress) as running:
            return Fit(Record.fit(self._seeded(seed), running))

    def fit_from(self, trace: xr.DataTree) -> Fit:
        """Make a fit from your own draws of `pymc_model()`, to which you may have added terms.

        Parameters
        ----------
        trace
            What `pm.sample` returned, with two chains or more of NUTS. Draws of the explicit model are refused.

        Returns
        -------
        Fit
            It says where its draws came from, and refuses `update`, which would lose your terms.

        Examples
        --------
        >>> import pandas as pd
        >>> import pymc as pm
        >>> cores = pd.DataFrame({"strength": [52.1, 48.3, 55.0, 50.6, 46.9, 53.2]})
        >>> options = {"kind": "limit-state", "fails_when": "strength < 40", "marginals": "normal"}
        >>> lining = tc.Study.from_frame(cores, model=options)
        >>> with lining.pymc_model() as model:
        ...     _ = pm.Normal("lab_test", model["strength.mean"], 1.0, observed=49.0)
        ...     trace = pm.sample(random_seed=1, quiet=True)
        >>> lining.fit_from(trace).summary()["diagnostics"]["backend"]
        'external'
        """
        from tunnelcast.inference.external import external_posterior

        return Fit(Record.of(self._problem, external_posterior(self._problem, trace)))

    def compare(self, *, only: str | None = None, seed: int | None = None, progress: Watcher = True) -> dict[str, Any]:
        """Rank the candidate families by leave-one-out cross-validation. Each candidate is fitted.

        Parameters
        ----------
        only
            Keep to the choices whose name holds this text. By default, every choice is compared.
        seed
            In place of the study's seed. The same seed gives the same draws.
        progress
            Whether to show progress on standard error; or a function that is given each step, and may raise to stop.

        Returns
        -------
        dict
            What `tunnelcast compare --json` gives. Each of its "comparisons" has a ranking, best first.

        Examples
        --------
        >>> (comparison,) = study.compare(only="scatter", progress=False)["comparisons"]
        >>> "normal" in [row["family"] for row in comparison["ranking"]]
        True
        """
        with watched(progress) as running:
            return dict(compare(self._seeded(seed), running, only))

    def backtest(self, *, seed: int | None = None, progress: Watcher = True) -> dict[str, Any]:
        """Forecast each inspection from those before it. This needs three inspections or more.

        Parameters
        ----------
        seed
            In place of the study's seed. The same seed gives the same draws.
        progress
            Whether to show progress on standard error; or a function that is given each step, and may raise to stop.

        Returns
        -------
        dict
            What `tunnelcast backtest --json` gives: the "forecasts", and the "coverage" of their intervals.

        Examples
        --------
        >>> forecast = study.backtest(progress=False)["forecasts"][0]
        >>> forecast["predicted"]["lower"] < forecast["predicted"]["upper"]
        True
        """
        with watched(progress) as running:
            return dict(backtest(self._seeded(seed), running))

    def _seeded(self, seed: int | None) -> Problem:
        return self._problem if seed is None else replace(self._problem, spec=self._problem.spec.seeded(seed))

    def __str__(self) -> str:
        from tunnelcast.reports.render.terminal import as_text

        return f"{self!r}\n\n{as_text([priors(summary.prior_entries(self._problem))])}"

    def __repr__(self) -> str:
        spec = self._problem.spec
        return f"<Study {spec.title!r}: {spec.kind}, {len(self._problem.table.frame)} rows>"

"""A fitted study, and what can be asked of it."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from tunnelcast.core.documents.commands import Summary, Update
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Action, Finding, note
from tunnelcast.core.progress import Watcher, watched
from tunnelcast.data.tables.merge import Mode
from tunnelcast.decisions.planner import plan
from tunnelcast.inference import analyst
from tunnelcast.inference.record import Record
from tunnelcast.inference.update import update
from tunnelcast.reports.action import action_for, advise
from tunnelcast.reports.answer import headline
from tunnelcast.reports.content import Paragraph, Picture, walk
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.reporter import names_in
from tunnelcast.reports.summary import with_notes
from tunnelcast.storage import records
from tunnelcast.studies.differences import differences
from tunnelcast.studies.questions import OtherStudy
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import route_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATISTICS = ["mean", "median", "lower", "upper"]


class Fit:
    """A study with its posterior.

    Get one from `Study.fit` or `Fit.load`. A fit never changes: methods that would change it return another.
    The methods' examples use the `fit` below.

    Examples
    --------
    >>> import tunnelcast as tc
    >>> fit = tc.Study.load(tc.write_example("chengdu", "chengdu")).fit(progress=False)
    >>> fit
    <Fit 'Chengdu EPB shield'. ...>
    """

    def __init__(self, record: Record, change: Update | None = None) -> None:
        self._record, self._change = record, change
        self._known_action: Action | None = None

    @property
    def _document(self) -> Summary[Any]:
        document = self._record.document
        if self._change:
            said = [text for text in self._change["notes"] if text not in document["warnings"]]
            document["update"], document["warnings"] = self._change, [*document["warnings"], *said]
            document["findings"] = [*document["findings"], *(note(text).entry for text in said)]
        return document

    def _action(self) -> Action:
        """It takes a plan, so it is worked out when first shown. From then on it is saved with the fit."""
        self._known_action = self._known_action or advise(self._record, brief=True).action
        return self._known_action

    @classmethod
    def load(cls, path: str | Path) -> "Fit":
        """Open a fit that this release or an earlier one saved.

        Parameters
        ----------
        path
            The NetCDF file. It holds the study and its data too.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit.save("fit.nc")
        >>> tc.Fit.load("fit.nc")
        <Fit 'Chengdu EPB shield'. ...>
        """
        return cls(records.load(Path(path)))

    def save(self, path: str | Path, *, full: bool = False) -> None:
        """Write the fit as one NetCDF file, atomically.

        Parameters
        ----------
        path
            The file to write.
        full
            Also write the prior, predictive and log-likelihood groups of `trace`, which makes the file larger.

        Examples
        --------
        >>> fit.save("fit.nc")
        """
        records.save(self._record, Path(path), full, self._known_action)

    @property
    def ok(self) -> bool:
        """Whether the sampler's diagnostics passed.

        Returns
        -------
        bool
            If False, the summary's "diagnostics" say what failed.

        Examples
        --------
        >>> fit.ok
        True
        """
        return bool(self._record.posterior.diagnostics["ok"])

    @property
    def trace(self) -> xr.DataTree:
        """The draws, for ArviZ.

        Returns
        -------
        xarray.DataTree
            A copy of the ArviZ tree, with each parameter under its name in the study.

        Examples
        --------
        >>> fit.trace["posterior"]["cutter_head.rate"].dims
        ('chain', 'draw')
        """
        return self._tree.copy(deep=True)

    @cached_property
    def _tree(self) -> xr.DataTree:
        return records.tree(self._record)

    @property
    def results(self) -> xr.Dataset:
        """The main results, and the curves behind the figures.

        Returns
        -------
        xarray.Dataset
            Each result has a `statistic` axis. 'Never' is infinity.

        Examples
        --------
        >>> fit.results["statistic"].values.tolist()
        ['mean', 'median', 'lower', 'upper']
        """
        curves, results = self._record.summary.curves, self._record.document["results"]
        arrays = {
            name: _labelled(results[name], axes)
            for name, axes in self._record.problem.spec.blueprint.axes.items()
            if results.get(name)
        }
        samples = [name for name in curves.data_vars if str(name).startswith("headline_")]
        return curves.drop_vars(samples).copy(deep=True).assign(arrays)

    def summary(self) -> dict[str, Any]:
        """Give the results, the diagnostics and the warnings as plain data.

        Returns
        -------
        dict
            What `tunnelcast summary --json` gives. A fit that `update` returned also has the key "update".

        Examples
        --------
        >>> headline = fit.summary()["headline"][0]
        >>> headline["lower"] < headline["median"] < headline["upper"]
        True
        """
        return copy.deepcopy(dict(self._document))

    @property
    def verdict(self) -> str:
        """How the result stands to the study's criterion.

        Returns
        -------
        str
            "met", "not met", "not shown" or "no criterion".

        Examples
        --------
        >>> fit.verdict
        'not met'
        """
        acceptance = self._record.document["acceptance"]
        return acceptance["status"] if acceptance else "no criterion"

    @property
    def action(self) -> str:
        """What to do, to which part, and by when.

        Returns
        -------
        str
            The action of page one.

        Examples
        --------
        >>> fit.action
        'Inspect the screw conveyor by ...'
        """
        return in_plain_names([Paragraph(self._action().text)], names_in(self._record.document))[0].text

    @property
    def findings(self) -> list[Finding]:
        """All that the reader of the answer must be told.

        Returns
        -------
        list of Finding
            Those for page one come first.

        Examples
        --------
        >>> [finding.cause for finding in fit.findings if finding.severity == "doubt"]
        []
        """
        return list(map(Finding.of, self._record.document["findings"]))

    @property
    def study(self) -> Any:
        """The study that was fitted, with all its data.

        Returns
        -------
        Study
            That of a saved or updated fit has the priors of the first fit.

        Examples
        --------
        >>> fit.study
        <Study 'Chengdu EPB shield': wear, ... rows>
        """
        return resolve_name("tunnelcast:Study")(self._record.problem)  # By name, since study.py imports this file.

    def draws(self, key: str) -> xr.DataArray:
        """Give the draws behind a quantity of the summary.

        Parameters
        ----------
        key
            Its path in the summary, with dots between the steps. "results." may be left out. A path that ends early
            gives all the quantities under it, along the axis "key".

        Returns
        -------
        xarray.DataArray
            With the axis "sample", and the attributes "label" and "unit". 'Never' is infinity.

        Examples
        --------
        >>> fit.draws("results.life.system.0.9").dims
        ('sample',)
        """
        return analyst.draws(self._record.predictive, key)

    def remaining_life(self, *, of: str | None = None, item: str | int | None = None) -> xr.DataArray:
        """Draw the life that is left, with both the doubt about the parameters and the randomness still to come.

        Parameters
        ----------
        of
            "every" for the first item to fail, "typical" for an item picked at random, or a component's name.
            By default it is the system's life, under the study's rule for failure.
        item
            One item. If several components have that name, `of` says which.

        Returns
        -------
        xarray.DataArray
            With the axis "sample", in the unit of age. 'Never' is infinity.

        Examples
        --------
        >>> bool(fit.remaining_life(of="every").median() < fit.remaining_life(of="typical").median())
        True
        """
        return analyst.remaining_life(self._record.predictive, of, None if item is None else str(item))

    def reliability(self, ages: ArrayLike) -> xr.DataArray:
        """Give the chance that the system lasts from new to each age.

        Parameters
        ----------
        ages
            In the unit of age. For a RAM study, running times.

        Returns
        -------
        xarray.DataArray
            With the axes "sample" and "age". The samples differ by the doubt about the parameters.

        Examples
        --------
        >>> fit.reliability([2.0, 4.0]).mean("sample").dims
        ('age',)
        """
        return analyst.reliability(self._record.predictive, ages)

    def predict(self, rows: pd.DataFrame) -> xr.DataArray:
        """Draw what would be observed in new rows.

        Parameters
        ----------
        rows
            Its columns are headed with the roles' names, such as "item" and "age".

        Returns
        -------
        xarray.DataArray
            With the axes "sample" and "row"; and "variable", where a row has several.

        Examples
        --------
        >>> import pandas as pd
        >>> fit.predict(pd.DataFrame({"component": "cutter_head", "item": ["1", "2"], "age": 3.1})).dims
        ('sample', 'row')
        """
        return analyst.predict(self._record.predictive, rows)

    def update(
        self,
        data: str | Path | pd.DataFrame,
        *,
        correct: bool = False,
        replace: bool = False,
        append: bool = False,
        study: str | Path | Mapping[str, Any] | None = None,
        progress: Watcher = True,
    ) -> "Fit":
        """Fit again with more data, under the same priors. `correct`, `replace` and `append` exclude each other.

        Parameters
        ----------
        data
            A file or a DataFrame with the new rows alone, or with the whole grown table. A machine's exports may be
            a folder, or a pattern such as ``plc/*.csv``.
        correct
            Accept changed readings.
        replace
            Make `data` the whole table.
        append
            Take every row of a log as a new event.
        study
            A study's file or tables, whose [data], and any [route] and questions, hold from now on.
        progress
            Whether to show progress on standard error; or a function that is given each step, and may raise to stop.

        Returns
        -------
        Fit
            The fit of all the data. Its summary's "update" says what changed.

        Examples
        --------
        >>> import pandas as pd
        >>> new = {"component": "cutter_head", "zone": [1, 2], "distance_km": 3.1, "thickness_mm": [2.3, 2.6]}
        >>> updated = fit.update(pd.DataFrame(new), progress=False)
        >>> updated.summary()["rows"] - fit.summary()["rows"]
        2
        """
        if correct + replace + append > 1:
            raise InputError("Correct, replace and append exclude each other. Choose one.")
        mode: Mode = "correct" if correct else "replace" if replace else "append" if append else "add"
        record, route, place, put_off = self._record, None, "", dict[str, Any]()
        if study is not None:
            other = OtherStudy.of(study)
            place, routed = other.place, {"route": other.tables["route"]} if "route" in other.tables else {}
            record = record.asking(place, data=other.tables.get("data", {}), **routed)
            asked = other.questions(record.problem.spec)
            record.problem.spec.amended(asked, place)  # A misspelt key shows now, not after sampling.
            try:
                record = record.asking(place, **asked)
            except InputError:  # They may name a machine or a label that only the new rows have.
                put_off = asked
            route = route_file(record.problem.spec, other.folder) if routed else None
        source = data if isinstance(data, pd.DataFrame) else Path(data)
        with watched(progress) as running:
            record, change = update(record, source, mode, running, route)
        return Fit(record.asking(place, **put_off) if put_off else record, change)

    def asking(self, study: str | Path | Mapping[str, Any], *, retitle: bool = False) -> "Fit":
        """Put another study's questions to this posterior. Nothing is refitted.

        Parameters
        ----------
        study
            A study's file or tables. Each of [results], [maintenance], [plan] and [review] that it has replaces the
            fit's table whole, so a [results] with no acceptance has no criterion.
        retitle
            Take its title and its caveats too.

        Returns
        -------
        Fit

        Examples
        --------
        >>> narrower = fit.asking({"results": {"interval": 0.5}})
        >>> narrower.summary()["interval"]
        0.5
        """
        other, problem = OtherStudy.of(study), self._record.problem
        asked = other.questions(problem.spec) | (other.heading(problem.spec) if retitle else {})
        if changed := other.beyond_asking(problem):
            ignored = f"{other.place} differs from the fit in {listing(changed)}. That is ignored here: "
            caveats = asked.get("caveats", problem.spec.tables.caveats)
            asked["caveats"] = [*caveats, f"{ignored}fit it again to apply it."]
        return Fit(self._record.asking(other.place, **asked))

    def differences(self, study: str | Path) -> list[str]:
        """Say where a study file has been changed in a way that `asking` cannot follow. Its data are not read.

        Parameters
        ----------
        study
            The TOML file.

        Returns
        -------
        list of str
            The keys at its top, such as "model", that call for a new fit. The names of its files do not count.

        Examples
        --------
        >>> fit.differences("chengdu/study.toml")
        []
        """
        other = OtherStudy.of(study)
        return differences(self._record.problem, Spec.parse(other.tables, other.place))

    def plan(self) -> dict[str, Any]:
        """Find the best maintenance policy, the next intervention or the what-ifs, as the study asks.

        Returns
        -------
        dict
            What `tunnelcast plan --json` gives.

        Examples
        --------
        >>> fit.plan()["kind"]
        'wear'
        """
        made = plan(self._record)
        return made.document | {"action": action_for(self._record, made).text, "names": names_in(self._record.document)}

    def figures(self) -> dict[str, "Figure"]:
        """Draw the report's figures.

        Returns
        -------
        dict of matplotlib.figure.Figure
            By name.

        Examples
        --------
        >>> for name, figure in fit.figures().items():
        ...     figure.savefig(f"{name}.svg")
        """
        from tunnelcast.reports.review import review
        from tunnelcast.reports.style import draw

        document = review([self._record])
        blocks = (block for _, block in walk([*document.front, *document.sections]))
        return {block.name: draw(block) for block in blocks if isinstance(block, Picture)}

    def report(self, path: str | Path, *, paper: str = "a4") -> list[Path]:
        """Write this fit's review.

        Parameters
        ----------
        path
            The file to write. Its suffix gives the format: .html or .pdf, or .xlsx or .csv for the tables.
        paper
            The size of a PDF's pages: "a4" or "letter".

        Returns
        -------
        list of pathlib.Path
            The files written.

        Examples
        --------
        >>> [path.name for path in fit.report("review.html")]
        ['review.html']
        """
        return report([self], path, paper=paper)

    def __str__(self) -> str:
        from tunnelcast.reports.render.terminal import as_text

        return as_text(with_notes(self._record.document, self._action()))

    def __repr__(self) -> str:
        return f"<Fit {self._record.document['title']!r}. {headline(self._record.document)}>"

    def _repr_html_(self) -> str:
        from tunnelcast.reports.render.html import html_fragment

        return html_fragment(with_notes(self._record.document, self._action()))


def report(
    fits: Sequence[Fit], path: str | Path, *, title: str | None = None, brief: bool = False, paper: str = "a4"
) -> list[Path]:
    """Write one review of many fits.

    Parameters
    ----------
    fits
        The fits, one for each asset.
    path
        The file to write. Its suffix gives the format: .html or .pdf, or .xlsx or .csv for the tables.
    title
        In place of the usual title.
    brief
        Keep only the risk register and each asset's answer.
    paper
        The size of a PDF's pages: "a4" or "letter".

    Returns
    -------
    list of pathlib.Path
        The files written.

    Examples
    --------
    >>> [path.name for path in tc.report([fit], "line.html", title="Line 1", brief=True)]
    ['line.html']
    """
    from tunnelcast.reports.review import write_review

    written, remarks = write_review([fit._record for fit in fits], Path(path), title, brief, paper)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return written


def _labelled(nested: Mapping[str, Any], axes: Sequence[str]) -> xr.DataArray:
    if not axes:
        values = [np.inf if nested[key] is None else nested[key] for key in STATISTICS]
        return xr.DataArray(values, {"statistic": STATISTICS})
    labels = list(map(float, nested)) if axes[0] == "level" else list(nested)
    parts = [_labelled(part, axes[1:]) for part in nested.values()]
    return xr.concat(parts, axes[0]).assign_coords({axes[0]: labels})

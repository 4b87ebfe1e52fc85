"""A project, and its monthly review."""

import copy
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Any

import xarray as xr

from tunnelcast.core.documents.project import Reviewed
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.progress import RunOptions, Watcher, watched
from tunnelcast.fit import Fit
from tunnelcast.projects import repeats
from tunnelcast.projects.fitting import Machinery
from tunnelcast.projects.history import History
from tunnelcast.projects.reading import Reading
from tunnelcast.projects.review import Outcome, review
from tunnelcast.projects.setting import Setting
from tunnelcast.reports.project import front
from tunnelcast.studies.studyfile import is_project, read_tables


class Review:
    """A project's dates, cost and risks on one day. Get one from `Project.review`.

    The methods' examples use the `review` below.

    Examples
    --------
    >>> import tunnelcast as tc
    >>> review = tc.Project.load(tc.write_example("project", "line")).review([], progress=False)
    >>> review
    <Review 'Line 9 twin bores (synthetic)', ...>
    """

    def __init__(self, outcome: Outcome, document: Reviewed) -> None:
        self._outcome, self._document = outcome, document

    def summary(self) -> dict[str, Any]:
        """Give all its figures as plain data.

        Returns
        -------
        dict
            What `tunnelcast review --json` gives.

        Examples
        --------
        >>> list(review.summary()["machines"])
        ['East', 'West']
        """
        return copy.deepcopy(dict(self._document))

    @property
    def verdict(self) -> str:
        """How the dates stand to the project's criterion.

        Returns
        -------
        str
            That of the worst machine: "met", "not met", "not shown" or "no criterion".

        Examples
        --------
        >>> review.verdict
        'not met'
        """
        return self._document["project"].get("status", "no criterion")

    @property
    def fits(self) -> dict[str, Fit]:
        """The fit of each study that has one.

        Returns
        -------
        dict of Fit
            By the study's name in the project.

        Examples
        --------
        >>> review.fits["cutters.toml"]
        <Fit ...>
        """
        return {name: Fit(each.record) for name, each in self._outcome.fits.items()}

    def draws(self, machine: str) -> xr.Dataset:
        """Give one machine's joined futures. A sample is the same future for every machine.

        Parameters
        ----------
        machine
            Its name in the summary.

        Returns
        -------
        xarray.Dataset
            Along "sample", as far as the project has them: the "days" from the end of the review's date to the
            breakthrough, the "cost", and the "cutters".

        Examples
        --------
        >>> review.draws("East")["days"].dims
        ('sample',)
        """
        machines = {each.futures.name: each.futures for each in self._outcome.joined}
        if machine not in machines:
            raise InputError(f"machine: the project has no '{machine}'. {nearest(machine, machines)}")
        futures, found = machines[machine], {}
        if futures.timetable:
            found["days"] = futures.day - futures.today.toordinal() - 1
        if futures.timetable and futures.prices:
            found["cost"] = futures.cost
        if futures.cutting:
            found["cutters"] = futures.cutters
        return xr.Dataset({name: ("sample", samples.copy()) for name, samples in found.items()})

    def report(self, path: str | Path, *, brief: bool = False, paper: str = "a4") -> list[Path]:
        """Write the review.

        Parameters
        ----------
        path
            The file to write. Its suffix gives the format: .html or .pdf, or .xlsx or .csv for the register and tables.
        brief
            Leave out the checker's appendix.
        paper
            The size of a PDF's pages: "a4" or "letter".

        Returns
        -------
        list of pathlib.Path
            The files written.

        Examples
        --------
        >>> [path.name for path in review.report("register.xlsx")]
        ['register.xlsx']
        """
        written, remarks = self._write(Path(path), brief, paper)
        _warn_of(remarks)
        return written

    def _write(self, path: Path, brief: bool, paper: str) -> tuple[list[Path], list[str]]:
        """The files written, and what their author should be warned of."""
        from tunnelcast.reports.project import review as pages
        from tunnelcast.reports.render.output import write_document
        from tunnelcast.reports.render.sheets import write_tables
        from tunnelcast.reports.review import SHEETS, checked_target

        paper = checked_target(path, paper)
        if path.suffix.lower() in SHEETS:
            return write_tables(pages.sheets(self._document), path), []
        return [path], write_document(pages.review(self._outcome, self._document, brief), path, paper)

    def _unless_current(self, path: Path, pages: repeats.Pages, running: RunOptions) -> list[Path]:
        if pages.is_current(path):
            running.say(f"Nothing is new, so {path} stays as it is.")
            return [path]
        running.say("Writing the review.")
        written, remarks = self._write(path, pages.brief, pages.paper)
        _warn_of(remarks)
        if not remarks:  # Once a missing font is installed, the page comes out otherwise.
            pages.note(path)
        return written

    def __str__(self) -> str:
        from tunnelcast.reports.render.terminal import as_text

        return as_text(front.review_summary(self._document))

    def __repr__(self) -> str:
        return f"<Review {self._document['title']!r}, {self._document['date']}: {self.verdict}>"

    def _repr_html_(self) -> str:
        from tunnelcast.projects.geology import geology_of
        from tunnelcast.reports.project import figures
        from tunnelcast.reports.render.html import html_fragment

        setting, machines = self._outcome.setting, [each.futures for each in self._outcome.joined]
        return html_fragment(
            [*front.review_summary(self._document), figures.the_drive(machines, geology_of(setting), setting)]
        )


class Project:
    """The studies of one drive, with its geology, its machines, its dates, its costs and its hazards.

    The methods' examples use the `project` below.

    Examples
    --------
    >>> import tunnelcast as tc
    >>> project = tc.Project.load(tc.write_example("project", "line"))
    >>> project
    <Project 'Line 9 twin bores (synthetic)': 3 studies>
    """

    def __init__(self, path: Path, tables: Mapping[str, Any]) -> None:
        self._path, self._setting = path, Setting.parse(tables, path.parent, path.name)

    @classmethod
    def load(cls, path: str | Path) -> "Project":
        """Read a project file. Its studies and their workbooks are read afresh by each method.

        Parameters
        ----------
        path
            The TOML file. Paths within it are relative to its folder.

        Returns
        -------
        Project

        Examples
        --------
        >>> tc.Project.load("line/project.toml")
        <Project ...>
        """
        return cls(Path(path), read_tables(Path(path)))

    @staticmethod
    def is_project(path: str | Path) -> bool:
        """Tell a project's file from a study's.

        Parameters
        ----------
        path
            A TOML file.

        Returns
        -------
        bool

        Examples
        --------
        >>> tc.Project.is_project("line/project.toml"), tc.Project.is_project("line/cutters.toml")
        (True, False)
        """
        return is_project(read_tables(Path(path)))

    def check(self) -> dict[str, Any]:
        """Read every study, and say where they disagree about the drive. Nothing is sampled.

        Returns
        -------
        dict
            What `tunnelcast check --json` gives for a project.

        Examples
        --------
        >>> [study["gives"] for study in project.check()["studies"]]
        [['cutters'], ['dates'], ['limits']]
        """
        return dict(Reading.of(self._setting).checked())

    def history(self) -> list[dict[str, Any]]:
        """Give the figures of every review so far.

        Returns
        -------
        list of dict
            Each one's summary, the oldest first.

        Examples
        --------
        >>> all(each["command"] == "review" for each in project.history())
        True
        """
        return [dict(each["review"]) for each in History.load(History.folder_of(self._path)).reviews]

    def review(
        self,
        output: str | Path | Sequence[str | Path] | None = None,
        *,
        as_of: str | date | None = None,
        brief: bool = False,
        paper: str = "a4",
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Watcher = True,
    ) -> Review:
        """Fit what is new, update what has grown, join the futures, and write the review.

        A script that calls this needs the guard `if __name__ == "__main__":`, or `workers=1`.

        Parameters
        ----------
        output
            The file to write, or several, or an empty list for none: see `Review.report`. By default it is a web page
            beside the project's file.
        as_of
            The review's date, in place of that of the data. With an earlier one, the later rows are left out, and
            nothing is kept.
        brief
            Leave out the checker's appendix.
        paper
            The size of a PDF's pages: "a4" or "letter".
        workers
            How many studies are fitted at once on this machine. By default, one for each core.
        scheduler
            The address of a Dask scheduler, whose workers then do the fitting.
        progress
            Whether to show progress on standard error; or a function that is given each step, and may raise to stop.

        Returns
        -------
        Review

        Examples
        --------
        >>> project.review([], progress=False).summary()["date"]
        '2026-...'
        """
        from tunnelcast.reports.project.review import in_words
        from tunnelcast.reports.review import checked_target

        output = self._path.with_suffix(".html") if output is None else output
        targets = [Path(output)] if isinstance(output, str | Path) else list(map(Path, output))
        for target in targets:
            checked_target(target, paper)
        with watched(progress) as running, ExitStack() as stack:
            history = stack.enter_context(History.claimed(History.folder_of(self._path)))
            reading = Reading.of(self._setting, day := _as_date(as_of))
            if (looks_back := reading.looks_back) and day:
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                reading, history = reading.as_it_stood(), History(scratch, history.before(day))
            outcome = review(reading, history, Machinery(running, workers, scheduler))
            inputs = repeats.digest_of(outcome)
            if stored := repeats.repeated(history, inputs):
                document = repeats.with_nothing_fitted(stored["review"])
            else:
                running.say("Joining the futures.")
                document = in_words(outcome)
                stored = repeats.sealed(outcome.stored(document), inputs)
            if not (looks_back or reading.has_lost_its_date):
                history.save(stored)
            made, pages = Review(outcome, document), repeats.Pages(history.folder, inputs, brief, paper)
            files = [path for target in targets for path in made._unless_current(target, pages, running)]
        return Review(outcome, document | {"files": list(map(str, files))})

    def __repr__(self) -> str:
        return f"<Project {self._setting.tables.title!r}: {len(self._setting.tables.studies)} studies>"


def _warn_of(remarks: Sequence[str]) -> None:
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)


def _as_date(given: str | date | None) -> date | None:
    try:
        return date.fromisoformat(str(given)[:10]) if given is not None else None
    except ValueError:
        raise InputError(f"--as-of: '{given}' is not a date. Write it as 2026-11-22.") from None

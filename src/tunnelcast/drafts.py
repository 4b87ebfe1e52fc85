"""A first study for a file, as `tunnelcast init` drafts it."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from tunnelcast.core.errors import InputError
from tunnelcast.core.files import write_atomically
from tunnelcast.data.tables.patterns import is_folder
from tunnelcast.studies.drafting import study as drafting
from tunnelcast.studies.drafting.project import PROJECT, draft_project, holds_a_project
from tunnelcast.study import Study


@dataclass(frozen=True)
class Draft(drafting.Drafted):
    """A drafted study: its `kind`, its `text`, and the `folder` that its paths count from.

    `guesses` change the answer if they are wrong, and `alternatives` are other plausible ways to read the file.
    `fault` is why `check` refuses the study, if it does. `doubts` would hold back the verdict. Where it
    `lacks_limit`, a line of the text is left to fill in. A project has the text of each of its `studies`, by file name.

    Examples
    --------
    >>> tc.draft("chengdu/thickness.csv", kind="wear").lacks_limit
    True
    """

    folder: Path

    def study(self) -> Study:
        """Make the study that the draft describes.

        Returns
        -------
        Study

        Examples
        --------
        >>> tc.draft("chengdu/thickness.csv", kind="wear", limit=1).study()
        <Study 'thickness': wear, ... rows>
        """
        if self.kind == PROJECT:
            raise InputError("This draft is a project. Draft it with output=, and open that file with Project.load.")
        return Study.from_dict(tomllib.loads(self.text), folder=self.folder)


def draft(
    file: str | Path, kind: str | None = None, limit: float | str | None = None, *, output: str | Path | None = None
) -> Draft:
    """Draft a study from a spreadsheet.

    Parameters
    ----------
    file
        The data, as the site keeps them: a file, a folder of like files, or a pattern such as ``plc/*.csv``.
        A folder of unlike workbooks gives a project.
    kind
        "wear", "gamma", "limit-state", "ram", "progress", "life" or "project". Without it, the kind is the one that the
        file shows, and the first guess says why. A file that shows none is refused.
    limit
        The limiting reading, or a limit state's `fails_when`. It is never guessed.
    output
        A new file to write the draft to. A project's studies are written beside it.

    Returns
    -------
    Draft

    Examples
    --------
    >>> print(tc.draft("chengdu/thickness.csv", kind="wear", limit=1).text)
    title = "thickness"
    ...
    """
    if output is not None and Path(output).exists():
        raise InputError(f"{output}: it exists, and a draft never replaces a file. Choose another name.")
    folder = Path() if output is None else Path(output).parent
    data, stated = Path(file), None if limit is None else str(limit)
    if kind == PROJECT and not is_folder(data):
        raise InputError(f"{file}: a project is drafted from a folder of workbooks. Name one.")
    if kind == PROJECT or (kind is None and is_folder(data) and holds_a_project(data)):
        found = draft_project(data, folder, stated)
    else:
        found = drafting.draft(data, kind, folder, stated)
    if output is not None:
        for path in (folder / name for name in found.studies if (folder / name).exists() or name == Path(output).name):
            raise InputError(f"{path}: a study of the project would replace it. Choose another folder, or move it.")
        for name, text in found.studies.items():
            write_atomically(folder / name, text.encode())
        write_atomically(Path(output), found.text.encode())
    return Draft(**vars(found), folder=folder.resolve())

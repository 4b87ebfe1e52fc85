"""A first study for a file, as `tunnelcast init` drafts it."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from tunnelcast.core.errors import InputError
from tunnelcast.core.files import write_atomically
from tunnelcast.studies.drafting import study as drafting
from tunnelcast.study import Study


@dataclass(frozen=True)
class Draft(drafting.Drafted):
    """A drafted study: its `kind`, its `text`, and the `folder` that its paths count from.

    `guesses` change the answer if they are wrong, and `alternatives` are other plausible ways to read the file.
    `fault` is why `check` refuses the study, if it does. `doubts` would hold back the verdict. Where it
    `lacks_limit`, a line of the text is left to fill in.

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
        return Study.from_dict(tomllib.loads(self.text), folder=self.folder)


def draft(
    file: str | Path, kind: str | None = None, limit: float | str | None = None, *, output: str | Path | None = None
) -> Draft:
    """Draft a study from a spreadsheet.

    Parameters
    ----------
    file
        The data, as the site keeps them: a file, a folder of like files, or a pattern such as ``plc/*.csv``.
    kind
        "wear", "gamma", "limit-state", "ram" or "life". Without it, the kind is what the file shows, and the first
        guess says why. A file that shows none is refused.
    limit
        The limiting reading, or a limit state's `fails_when`. It is never guessed.
    output
        A new file to write the draft to.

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
    found = drafting.draft(Path(file), kind, folder, None if limit is None else str(limit))
    if output is not None:
        write_atomically(Path(output), found.text.encode())
    return Draft(**vars(found), folder=folder.resolve())

"""The example studies, each a folder with its study.toml and data; and a project."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.files import write_atomically


def write_example(name: str, folder: str | Path) -> Path:
    """Copy an example's study and data into a folder. A file that was changed is never replaced.

    Parameters
    ----------
    name
        "chengdu" or "isfahan"; or, with synthetic data, "shanghai", "wuhan", "cutters", "shifts", "progress",
        "rings", "seals", "face" or "project".
    folder
        Where the files go. It is made if it is missing.

    Returns
    -------
    pathlib.Path
        The study file, or the project's.

    Examples
    --------
    >>> tc.write_example("wuhan", "wuhan").as_posix()
    'wuhan/study.toml'
    """
    examples = {each.name: each for each in files(__name__).iterdir() if _main_file(each)}
    if name.casefold() not in examples:
        raise InputError(f"There is no example '{name}'. {nearest(name, sorted(examples))}")
    contents = {Path(folder, each.name): each.read_bytes() for each in examples[name.casefold()].iterdir()}
    for path, content in contents.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != content):
            raise InputError(f"{path}: it exists and differs from the example's. Choose another folder.")
    for path, content in contents.items():
        write_atomically(path, content)
    return Path(folder, _main_file(examples[name.casefold()]))


def _main_file(example: Traversable) -> str:
    return next((name for name in ("study.toml", "project.toml") if example.joinpath(name).is_file()), "")

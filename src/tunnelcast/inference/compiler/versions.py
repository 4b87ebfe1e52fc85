"""The versions of the libraries whose insides the compiler relies on."""

import re
from importlib import metadata

from tunnelcast.inference.compiler import CompilerUnavailable

# Each library's oldest known release. Later releases of the same minor version count as known.
KNOWN = {"llvmlite": (0, 50, 0), "nutpie": (0, 16, 11), "pytensor": (3, 4, 0)}


def require_known_versions() -> None:
    """Reads the packages' metadata, and imports none of them."""
    for library, oldest in KNOWN.items():
        try:
            installed = metadata.version(library)
        except metadata.PackageNotFoundError:
            raise CompilerUnavailable(f"The compiler needs {library}, which is not installed.") from None
        release = tuple(int(number) for number in re.findall(r"\d+", installed)[:3])
        if release[:2] != oldest[:2] or release < oldest:
            known = ".".join(map(str, oldest))
            raise CompilerUnavailable(f"The compiler was written for {library} {known}, and {installed} is installed.")

"""The C functions that object code calls. LLVM ends the process on one it cannot find, so they are sought first.

The names come from the object file itself, because code generation adds calls of its own, such as `memset`.
"""

import ctypes
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress

import llvmlite.binding as llvm

from tunnelcast.inference.compiler import CompilerUnavailable

ELF_64, MACH_O_64 = b"\x7fELF\x02\x01", b"\xcf\xfa\xed\xfe"
MADE_BY_THE_LINKER = {"", "_GLOBAL_OFFSET_TABLE_"}


def require_symbols(code: bytes) -> None:
    """Call this once an engine exists: making one opens the process's own symbols to LLVM."""
    names = external_symbols(code)
    if sys.platform == "win32":
        register(names, ctypes.CDLL("ucrtbase"))
    if missing := [name for name in names if not llvm.address_of_symbol(name)]:
        raise CompilerUnavailable(f"The compiled code calls {', '.join(missing)}, which this system does not provide.")


def register(names: list[str], runtime: ctypes.CDLL) -> None:
    """Bind those names that `runtime` has. A Windows process may hold several, and `free` must match `malloc`."""
    for name in names:
        with suppress(AttributeError):
            llvm.add_symbol(name, ctypes.cast(runtime[name], ctypes.c_void_p).value)


def external_symbols(code: bytes) -> list[str]:
    """What an object file uses and does not define. llvmlite writes Mach-O on macOS, and ELF on Linux and Windows."""
    if code.startswith(ELF_64):
        names = _undefined_in_elf(code)
    elif code.startswith(MACH_O_64):
        names = _undefined_in_mach_o(code)
    else:
        raise CompilerUnavailable("The compiler does not know this system's format of object code.")
    return sorted(set(names) - MADE_BY_THE_LINKER)


def _undefined_in_elf(code: bytes) -> Iterator[str]:
    symbol_table, header_size = 2, 64
    first, count = struct.unpack_from("<40xQ12xH", code)
    sections = [struct.unpack_from("<4xI16xQQI", code, first + header_size * number) for number in range(count)]
    for kind, start, size, names_section in sections:
        if kind == symbol_table:
            _, names_start, _, _ = sections[names_section]
            for name, section in struct.iter_unpack("<I2xH16x", code[start : start + size]):
                if not section:
                    yield _text_at(code, names_start + name)


def _undefined_in_mach_o(code: bytes) -> Iterator[str]:
    symbol_table, symbol_size, place = 2, 16, 32
    (commands,) = struct.unpack_from("<16xI", code)
    for _ in range(commands):
        kind, size = struct.unpack_from("<II", code, place)
        if kind == symbol_table:
            start, count, names_start = struct.unpack_from("<8xIII", code, place)
            for name, section in struct.iter_unpack("<IxB10x", code[start : start + symbol_size * count]):
                if not section:
                    yield _text_at(code, names_start + name).removeprefix("_")
        place += size


def _text_at(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()

"""Chooses between the compiled modules and their source, so that a stale build hides no edit.

A module is compiled if a `.pxd` stands beside it. Compiled modules know each other's memory
layout, so either all of them are used or none.
"""

import os
import sys
from importlib import machinery
from typing import Final
from zlib import crc32

ROOT: Final = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
PACKAGES: Final = ("coordinator", "loader", "protocol", "rewriter", "writer")
STAMP: Final = os.path.join("protocol", "compiled.stamp")


def modules() -> list[str]:
    """The path of each compiled module below `ROOT`, without a suffix."""
    return sorted(
        os.path.relpath(os.path.join(folder, name.removesuffix(".pxd")), ROOT)
        for package in PACKAGES
        for folder, _, names in os.walk(os.path.join(ROOT, package))
        for name in names
        if name.endswith(".pxd")
    )


def fingerprint() -> str:
    """Changes with the name or any source of a compiled module, and with the interpreter."""
    crc = 0
    for module in modules():
        crc = crc32(os.fsencode(module), crc)
        for suffix in (".py", ".pxd", ".pyx"):
            path = os.path.join(ROOT, module + suffix)
            if os.path.exists(path):
                with open(path, "rb") as source:
                    crc = crc32(source.read(), crc)
    return f"{sys.implementation.cache_tag} {crc:08x}"


def _why_interpreted() -> str:
    if os.environ.get("AOFD_INTERPRETED"):
        return "AOFD_INTERPRETED is set"
    try:
        with open(os.path.join(ROOT, STAMP)) as stamp:
            built_from = stamp.read()
    except FileNotFoundError:
        return "it was installed without a C compiler"
    return "" if built_from == fingerprint() else "its source has changed since it was compiled"


def _find_source_only(folder: str) -> machinery.FileFinder:
    if os.path.relpath(folder or ".", ROOT).split(os.sep)[0] not in PACKAGES:
        raise ImportError("not a folder of aofd")
    return machinery.FileFinder(folder, (machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES))


WHY_INTERPRETED: Final = _why_interpreted()
ACTIVE: Final = not WHY_INTERPRETED

if not ACTIVE:
    sys.path_hooks.insert(0, _find_source_only)
    sys.path_importer_cache.clear()

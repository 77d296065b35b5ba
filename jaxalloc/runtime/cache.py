"""The per-user cache of compiled programs. The command turns it on, and the library only when it is asked to."""

import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import platformdirs

from jaxalloc.formats.caches import note_unreadable, note_unwritable, writing_cache
from jaxalloc.runtime import cache_entries

CACHE_BYTES = 256 * 2**20
_OFF = ("0", "f", "false", "n", "no", "off")
"""What JAX reads as false."""
_CACHE_WARNING = re.compile(
    r"Error (?P<action>reading|writing) persistent compilation cache entry for '(?P<program>[^']*)': (?P<reason>.*)"
)


def enable_cache() -> str | None:
    """Keep compiled programs in the user's cache folder, as the command does, so that later processes start warm.

    Call it before the first search. It turns on JAX's compilation cache, for your own programs and for child processes
    too. JAX's own environment variables take precedence. Returns the folder, or `None` if there is no cache.
    """
    if os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in _OFF:
        return None
    own_folder = None if "JAX_COMPILATION_CACHE_DIR" in os.environ else _own_folder()
    if own_folder is not None:
        # JAX's own limit would put a file lock around every access.
        cache_entries.trim(own_folder, CACHE_BYTES)
        _default("jax_compilation_cache_dir", str(own_folder))
    # JAX's defaults skip programs that compile within a second, and several of those are most of a short run.
    _default("jax_persistent_cache_min_compile_time_secs", 0)
    _default("jax_persistent_cache_min_entry_size_bytes", -1)
    _reword_cache_warnings(own_folder)
    return os.environ.get("JAX_COMPILATION_CACHE_DIR") or None


def _own_folder() -> Path | None:
    """`None` if it cannot be made, or if the user has no home folder."""
    try:
        folder = platformdirs.user_cache_path("jaxalloc", appauthor=False).expanduser() / "jax"
    except RuntimeError:
        return None
    with writing_cache(folder):
        # Private, because JAX runs the code that it finds there.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder
    return None


def _default(setting: str, value: str | int) -> None:
    """Set an option of JAX, unless the user has."""
    # Through the environment, so that a method that needs no JAX does not pay for importing it.
    if setting.upper() not in os.environ:
        os.environ[setting.upper()] = str(value)
        if "jax" in sys.modules:
            sys.modules["jax"].config.update(setting, value)


def _reword_cache_warnings(own_folder: Path | None) -> None:
    """When the cache fails, JAX compiles instead, and warns of each program. One note says it all."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *details: Any, **options: Any) -> None:
        folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        if not (failure := _CACHE_WARNING.match(str(message))):
            show_others(message, *details, **options)
        elif failure["action"] == "writing" or not os.path.isdir(folder or ""):
            note_unwritable(folder, failure["reason"])
        else:
            note_unreadable(folder)
            if own_folder is not None:
                # JAX never overwrites an entry, so one cut short by a kill would cost a compilation on every run.
                cache_entries.delete(own_folder, failure["program"])

    warnings.filterwarnings("always", message=_CACHE_WARNING.pattern)
    warnings.showwarning = show

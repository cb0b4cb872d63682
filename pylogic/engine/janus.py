"""Start SWI-Prolog inside this process, and call it safely. Nothing else imports janus."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sys
import threading
from collections import deque
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from pylogic.base.errors import MissingDependencyError, PylogicError
from pylogic.base.files import resource

INSTALL_HINT = (
    "run `make setup` in the checkout, or install SWI-Prolog 9.1.12 or later"
    " and then `pip install janus-swi`"
)

_BRIDGE = "pylogic_bridge:from_python(Name, Inputs, HasOutput, Output)"
_PERSONAL_FOLDERS = ("HOME", "XDG_CONFIG_HOME", "XDG_CONFIG_DIRS", "XDG_DATA_HOME", "XDG_DATA_DIRS")
_lock = threading.RLock()
_clean_ups: deque[tuple[str, tuple[Any, ...]]] = deque()


def is_installed() -> bool:
    return importlib.util.find_spec("janus_swi") is not None


def version() -> str:
    number = ask("current_prolog_flag", "version")
    return f"{number // 10000}.{number // 100 % 100}.{number % 100}"


def ask(predicate: str, *inputs: Any) -> Any:
    """Call a predicate of prolog/ and return its last argument."""
    return _call(predicate, inputs, has_output=True)


def tell(predicate: str, *inputs: Any) -> None:
    _call(predicate, inputs, has_output=False)


def tell_later(predicate: str, *inputs: Any) -> None:
    """Queue a clean-up for the next call. A finaliser may run in the middle of another one."""
    _clean_ups.append((predicate, inputs))


def _call(predicate: str, inputs: tuple[Any, ...], has_output: bool) -> Any:
    with _lock:
        while _clean_ups:
            _apply(*_clean_ups.popleft(), has_output=False)
        return _apply(predicate, inputs, has_output)


def _apply(predicate: str, inputs: tuple[Any, ...], has_output: bool) -> Any:
    janus = _janus()
    bindings = {"Name": predicate, "Inputs": list(inputs), "HasOutput": has_output}
    try:
        # Unlike apply_once, this gives a thread the engine without which it would crash.
        answer = janus.query_once(_BRIDGE, bindings)
    except janus.PrologError as error:
        if "python_error('KeyboardInterrupt'" in repr(error):
            raise KeyboardInterrupt from None
        raise PylogicError(f"SWI-Prolog: {error}") from None
    if not answer["truth"]:
        raise RuntimeError(f"the Prolog predicate {predicate} failed")
    return answer["Output"]


@cache
def _janus() -> ModuleType:
    if not is_installed():
        raise MissingDependencyError(f"this needs SWI-Prolog: {INSTALL_HINT}")
    # Left alone, SWI-Prolog runs a personal init file and attaches personal packs.
    settings = dict.fromkeys(_PERSONAL_FOLDERS, os.devnull)
    # It also takes its home from the first swipl on PATH, and aborts if that is another version.
    if "janus_swi" not in sys.modules and (home := _home_of_linked_prolog()):
        settings["SWI_HOME_DIR"] = str(home)
    before = {name: os.environ[name] for name in settings if name in os.environ}
    try:
        os.environ.update(settings)
        import janus_swi
    except (ImportError, OSError) as error:
        cause = f"janus cannot load its SWI-Prolog ({error}): {INSTALL_HINT}"
        raise MissingDependencyError(cause) from error
    finally:
        # A child process may well run that other swipl.
        for name in settings:
            del os.environ[name]
        os.environ.update(before)
    bridge = str(resource("prolog", "pylogic_bridge.pl"))
    janus_swi.query_once("use_module(File, [])", {"File": bridge})
    janus_swi.heartbeat()
    return janus_swi


class _SharedObjectInfo(ctypes.Structure):
    _fields_ = (("path", ctypes.c_char_p), ("others", ctypes.c_void_p * 3))


def _home_of_linked_prolog() -> Path | None:
    """Ask the dynamic linker which libswipl janus uses, without starting it."""
    spec = importlib.util.find_spec("janus_swi")
    extension = (
        next(Path(spec.origin).parent.glob("_swipl*.so"), None) if spec and spec.origin else None
    )
    if extension is None:
        return None
    info = _SharedObjectInfo()
    ctypes.CDLL(None).dladdr(ctypes.CDLL(str(extension)).PL_initialise, ctypes.byref(info))
    for folder in Path(os.fsdecode(info.path)).resolve().parents[:3]:
        for home in (folder, folder / "swi-prolog", folder / "swipl"):
            if any(home.glob("boot*.prc")):
                return home
    return None

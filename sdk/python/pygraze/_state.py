"""What a context and its meshes, queries and plans share.

A context refers to none of those, so it is destroyed as soon as the last of them is, without the garbage collector.
"""

import logging
import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from . import _core
from ._arrays import Input, Intake, Rows
from ._checks import Array
from .cuda import Loan
from .errors import InvalidArgumentError
from .records import PAIR
from .results import Result

if TYPE_CHECKING:
    from .meshes import Settings

T = TypeVar("T")

LOG = logging.getLogger("pygraze")
LOG_LEVELS = {"warning": logging.WARNING, "info": logging.INFO, "debug": logging.DEBUG}  # in graze_log_level's order


def log(level: int, message: str) -> None:
    LOG.log(list(LOG_LEVELS.values())[level], "%s", message)


def _note_main_thread() -> None:
    _core.set_main_thread(threading.main_thread().ident or 0)


_note_main_thread()
os.register_at_fork(after_in_child=_note_main_thread)


class State:
    def __init__(self, session: _core.Session) -> None:
        self.session = session
        # Every call on the session but `cancel` and those of `read` holds this, so threads take turns.
        self.lock = threading.RLock()
        self.intake = Intake(session.stream())
        self.closed = False
        self.settings: dict[int, Settings] = {}  # of each mesh and instance, in the order of adding
        self.instances: set[int] = set()
        self.safe_positions: Any = None  # the last safe step's, while the scene's vertices keep their numbers

    def read(self, call: Callable[..., T], *arguments: Any) -> T:
        """Makes one of the concurrent calls, which other threads may be in too."""
        with self.lock:
            self.session.begin_reading()
        try:
            return call(*arguments)
        finally:
            self.session.end_reading()

    def move(
        self, call: Callable[[Any, Rows, Rows | None], None], target: Any, start: Input, end: Input | None, rigid: bool
    ) -> None:
        """Gives positions or transforms, which may stay on the GPU, to one of the calls that take them."""
        loans: list[Loan] = []
        try:
            if rigid:
                first = self.intake.transforms(start, "transforms", loans)
                last = None if end is None else self.intake.transforms(end, "end", loans)
            else:
                first = self.intake.reals(start, 3, "positions", loans)
                last = None if end is None else self.intake.reals(end, 3, "end", loans)
            with self.lock:
                call(target, first, last)
        finally:
            for loan in loans:
                loan.end()

    def pairs(self, pairs: Result[Any] | Array | None, name: str) -> Array | None:
        if pairs is None:
            return None
        records: Any = pairs.pairs if isinstance(pairs, Result) else pairs
        if hasattr(records, "numpy"):
            records = records.numpy()
        if not isinstance(records, np.ndarray) or records.dtype != PAIR or records.ndim > 1:
            if isinstance(records, list | tuple) and not records:
                return np.zeros(0, PAIR)
            raise InvalidArgumentError(f"{name}: a result is needed, or a flat array of PAIR as make_pairs makes")
        return np.require(np.atleast_1d(records), requirements=("C", "A"))

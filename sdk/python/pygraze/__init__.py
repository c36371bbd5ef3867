"""Graze: collision detection for deforming and rigid triangle meshes that never misses a contact.

    scene = pygraze.Context()
    cloth = scene.add_mesh(x, triangles)
    contacts = scene.proximity(0.01)     # .vertices, .weights, .normal, .distance
    cloth.set_positions(x, end=x + dt * v)
    scene.safe_step(1e-4)
    x = cloth.safe_positions

Start with help(pygraze.Context).
"""

from . import _core
from ._arrays import GlBuffer
from .context import Context
from .cuda import DeviceArray
from .errors import (
    CancelledError,
    DeviceError,
    Error,
    FileError,
    FileWarning,
    InvalidArgumentError,
    OutOfMemoryError,
    PlanOverflowError,
    StaleIdError,
    UnavailableError,
)
from .files import MeshData, read_mesh
from .found import RayHits, Touches
from .meshes import Body, Instance, Mesh, Settings, Shape
from .objects import Closest, Distances, Element, Manifolds
from .options import BackendInfo, Hooks, Stats, backends
from .plans import Outcome, Plan
from .queries import Queries
from .records import PAIR, Kind, PairFlag, TouchFlag, make_pairs
from .results import Contacts, Intersections, Result, Step

__version__: str = _core.version()

__all__ = [
    "PAIR",
    "BackendInfo",
    "Body",
    "CancelledError",
    "Closest",
    "Contacts",
    "Context",
    "DeviceArray",
    "DeviceError",
    "Distances",
    "Element",
    "Error",
    "FileError",
    "FileWarning",
    "GlBuffer",
    "Hooks",
    "Instance",
    "Intersections",
    "InvalidArgumentError",
    "Kind",
    "Manifolds",
    "Mesh",
    "MeshData",
    "OutOfMemoryError",
    "Outcome",
    "PairFlag",
    "Plan",
    "PlanOverflowError",
    "Queries",
    "RayHits",
    "Result",
    "Settings",
    "Shape",
    "StaleIdError",
    "Stats",
    "Step",
    "TouchFlag",
    "Touches",
    "UnavailableError",
    "backends",
    "make_pairs",
    "read_mesh",
]

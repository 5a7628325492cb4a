"""From the cells that a file holds to a sound `Mesh`, with a sentence for each repair."""

from fempattern.geometry.repair.pipeline import repaired
from fempattern.geometry.repair.raw import MalformedError, RawMesh

__all__ = ["MalformedError", "RawMesh", "repaired"]

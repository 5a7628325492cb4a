"""Limits well above real use, checked before anything large is allocated."""

from fempattern.errors import TooLargeError

MAX_NODES = 5_000_000
MAX_FRAMES = 100_000
MAX_STEPS = 1_000_000_000
MAX_SPECIES = 32
MAX_FORMULA_LENGTH = 10_000
MAX_FORMULA_DEPTH = 200
MAX_CASE_BYTES = 1 << 20
MAX_DRAWING_BYTES = 64 << 20
MAX_MESH_BYTES = 2 << 30


def check_node_count(nodes: float, max_nodes: int = MAX_NODES) -> None:
    if not nodes <= max_nodes:
        raise TooLargeError(
            f"The mesh would have about {nodes:.3g} nodes, above the limit of {max_nodes:,}. "
            "Use a larger domain.mesh_size, a smaller domain.size or a coarser pattern, "
            "or raise domain.max_nodes."
        )

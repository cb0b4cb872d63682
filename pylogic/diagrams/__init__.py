"""Entity-relationship diagrams, the modes that follow from them, and their editor."""

from pylogic.diagrams.model import Diagram
from pylogic.diagrams.sources import edit_diagram, load_diagram

__all__ = ["Diagram", "edit_diagram", "load_diagram"]

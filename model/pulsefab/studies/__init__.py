"""How few bits will do, and how much mismatch a circuit survives. See docs/guides/studies.md."""

from .analog import mismatched
from .measures import Measure
from .search import narrowest_formats
from .study import Study
from .studyfile import load_study
from .sweeping import sweep
from .trials import Trial

__all__ = ["Measure", "Study", "Trial", "load_study", "mismatched", "narrowest_formats", "sweep"]

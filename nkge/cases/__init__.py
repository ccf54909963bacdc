"""Problems described in files, and the ``nkge solve`` command."""

from nkge.cases.case import Case, load_case

__all__ = ["Case", "load_case"]

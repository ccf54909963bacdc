"""Checks of an outside solver. `nkge-verify check` runs them."""

from nkge_verify.gate.settings import Settings
from nkge_verify.subjects.subject import Subject

SUBJECT = Subject(**Settings.read("settings.json").subject or {})
DIMS = range(1, SUBJECT.dims + 1)
PARITIES = ["even", "odd"]
# Each power comes with an ε and a size of domain of its own.
SETUPS = {1: (0.5, 1.0), 2: (1.0, 1.0), 3: (0.7, 1.6), 4: (0.9, 0.8)}

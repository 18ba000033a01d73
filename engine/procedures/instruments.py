"""OLD-NAME."""

from .checks import vet_kind as vet_kind  # OLD-NAME

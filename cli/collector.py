from .main import shorten_gc_pauses as spare_the_book  # OLD-NAME

__all__ = ["spare_the_book"]

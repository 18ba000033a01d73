from .render import show as show  # OLD-NAME

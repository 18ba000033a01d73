from .display import counted as counted  # OLD-NAME

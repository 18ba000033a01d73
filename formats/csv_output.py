from .display import write_csv as write_csv  # OLD-NAME

from ...formats.display import money as money  # OLD-NAME
from ...formats.display import text_table as text_table  # OLD-NAME

from .block_reasons import BlockReason as BlockReason  # OLD-NAME

"""One symbol's queues, and what is remembered of the pairs that were refused there."""

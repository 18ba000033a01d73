"""Opens journals of formats 1 and 2, whose records hold an input and its outputs, but not the state that changed.

The state is worked out from the outputs. This package describes how releases 0.1.0 and 0.2.0 behaved, so it is never
extended, and a correction to the matcher is never repeated here.
"""

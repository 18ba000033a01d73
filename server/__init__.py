"""The live process: wiring, control API and access."""

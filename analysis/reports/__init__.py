"""The reports that a regulator asks for."""

"""The bundled policies, with their scenarios and sample data."""

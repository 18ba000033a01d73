"""Pictures of a venue for operators: plain structs that change nothing, and that cost little however full it is."""

"""Read-only views of a venue for operators, as plain structs. Each is cheap however full the book is."""

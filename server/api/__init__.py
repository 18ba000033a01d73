"""The control API: JSON over HTTP, with a bearer token and a role for each route."""

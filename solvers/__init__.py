"""The bundled solvers. A module here that has a `solve` function runs as `solvers.NAME`."""

"""The HTTP interface. Internal: programs use the routes, or import `nanoring`."""

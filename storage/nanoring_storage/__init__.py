"""The SQL ledger and the stores. Internal: programs import `nanoring`."""

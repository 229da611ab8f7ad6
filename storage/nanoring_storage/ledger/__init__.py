"""The SQL ledger, with its migrations. It touches no result."""

"""The coordinator: it checks each plan against its ledger, and broadcasts the windows."""

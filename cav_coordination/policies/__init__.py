"""The coordinator's advice on when to cross. `policy` says what a policy is."""

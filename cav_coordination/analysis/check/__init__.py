"""The checker's own mathematics and rules.

Nothing here may use the model's geometry or trajectories, the planners or the ledger: a mistake
that both sides shared would pass unseen.
"""

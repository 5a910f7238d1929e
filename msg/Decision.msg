# The coordinator's answer to a Proposal.

uint8 GRANTED=0
uint8 CONFLICT=1      # with another reservation
uint8 LATE=2          # it starts in the past
uint8 MALFORMED=3
uint8 LIMITS=4        # it breaks a speed or acceleration limit
uint8 MISMATCH=5      # another layout, other limits, or an unknown path
uint8 DUPLICATE_ID=6
uint8 CLOCK=7
uint8 OUT_OF_ORDER=8  # it does not continue what the ledger holds, or jumps the queue
uint8 UNAVAILABLE=9   # the coordinator is not granting, or is full

string vehicle
uint64 session
uint64 sequence
uint64 epoch
uint64 version  # of the ledger that decided
uint8 verdict
string reason   # empty for a grant

"""Between the protocol's types and ROS messages.

Anyone may publish anything, so each `*_from` function raises MalformedError for a message that
does not hold together. Whether its content makes sense is for the state machines to judge.
"""

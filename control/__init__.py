"""What a live venue and its operators' tools share: the operator commands, roles and tokens, and the API's client."""

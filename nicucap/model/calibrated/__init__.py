"""The same queue, estimated so that a stated risk is the risk delivered."""

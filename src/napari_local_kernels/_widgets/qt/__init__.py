"""The controls, which draw the state and pass on what the user does."""

"""One module for each lower bound. `listing` names those that the tree tries."""

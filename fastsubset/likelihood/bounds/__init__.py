"""One module for each lower bound of a likelihood. `listing` names them, and `chain` joins them."""

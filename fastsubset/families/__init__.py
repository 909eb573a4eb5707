"""One module for each kind of response. `listing` names them."""

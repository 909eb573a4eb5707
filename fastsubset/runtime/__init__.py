"""What every call needs: its clock, its limits, checks on arguments and the ways to end."""

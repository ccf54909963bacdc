"""How much the gate catches: the quick tier is run on copies of the solver with bugs put in."""

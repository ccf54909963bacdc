"""How much the gate catches: seeded slips, and mutants drawn by an outside tool."""

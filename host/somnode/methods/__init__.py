"""The ways of scoring, behind one interface and one registry."""

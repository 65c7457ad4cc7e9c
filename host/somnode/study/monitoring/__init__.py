"""Carries a study on the host: starts it, follows the rack, trains, alerts and reports."""

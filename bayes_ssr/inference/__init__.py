"""From a problem to draws, or to a maximum."""

"""What guides a hard search: weighted bounds, known routes, and the zones that they leave open."""

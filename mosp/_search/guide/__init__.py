"""What guides a hard search: weighted bounds, known routes, and the boxes that they leave open."""

"""Many searches as one piece of work: where they run, and the folder that lets the work resume."""

"""Tables: reading them as people save them, their exact numbers, their fronts, and writing them."""

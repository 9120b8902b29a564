"""The ND+, QND+ and TND+ trees, and the methods that are built on them."""

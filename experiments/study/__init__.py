"""The experiments of Karathanasis, Kontogiannis and Zaroliagis (ESA 2025)."""

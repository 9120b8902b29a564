"""The methods that the paper compares with, after Klamroth, Lang and Stiglmayr (2024).

They get the same keys, leaf layout and vector scan as the ND+ family, so that a difference in
time is one of algorithms. All but the three ND-tree methods are reconstructions.
"""

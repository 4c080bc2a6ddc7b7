"""What happens to the bond: each rule of the contract and of default, written once, with no grid in it.

Every function here is plain Python that kernels may call too. Those that do not branch on a figure take floats, lanes
or NumPy arrays alike. Amounts are dirty points, and the stock is a multiple of today's price.
"""

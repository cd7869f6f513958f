"""The law of each column, which leads between the copula's scale and the data's."""

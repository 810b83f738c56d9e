"""The linear and integer programs of the paper, and their roundings."""

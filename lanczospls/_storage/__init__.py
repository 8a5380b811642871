"""Every kind of X behind one contract, `contract.Matrix`. `wrap.as_matrix` picks the kind."""

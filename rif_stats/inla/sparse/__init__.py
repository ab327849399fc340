"""A supernodal L S Lᵀ factorisation, with S a diagonal of signs, and its selected inverse."""

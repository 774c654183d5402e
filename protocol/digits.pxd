cpdef bytes spell(
    bint negative, unsigned long long whole, unsigned long long decimals, unsigned char places
)

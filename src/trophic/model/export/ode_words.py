"""The words that XPPAUT keeps for itself, which both the writer and the reader must know."""

KEYWORDS = (
    "exp log log10 ln sqrt sin cos tan asin acos atan atan2 sinh cosh tanh abs sign heav min max "
    "t pi if then else not mod delay shift sum of"
).split()
# Functions of XPPAUT that a model cannot hold.
UNSUPPORTED = (
    "flr ceil ran normal poisson besselj bessely besseli erf erfc lgamma del_shft ishift hom_bcs"
).split()

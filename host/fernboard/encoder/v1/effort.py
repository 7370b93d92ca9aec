"""What each setting of `effort` buys."""

# For each effort, the rounds of search; for each round, how many of the windows it searches. The
# sixth window is 64 × 64 places. The first round is among the original's domains, and the rest are
# among decoded ones. A round of 0 only weighs the last finds against a fresh decode.
EFFORTS = (
    (2,),
    (3,),
    (4,),
    (4, 0),
    (3, 4, 0),
    (4, 5, 0),
    (4, 5, 5, 0),
    (5, 5, 6, 0),
    (5, 6, 6, 0, 0),
    (5, 6, 6, 6, 6, 0, 0),
)

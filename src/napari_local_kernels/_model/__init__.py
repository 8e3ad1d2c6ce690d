"""The mathematics: curves, neighbourhoods and what makes their arguments valid."""

"""The figures and experiments of Ong, Milanfar and Getreuer, arXiv 1803.03711, done again."""

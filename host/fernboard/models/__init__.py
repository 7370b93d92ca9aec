"""The models of Vines's thesis (1993), in float. Nothing here is imported until one is wanted."""

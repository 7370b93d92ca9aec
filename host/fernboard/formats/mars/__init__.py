"""The `.ifs` files of Mars 1.0, a quadtree coder for grey pictures."""

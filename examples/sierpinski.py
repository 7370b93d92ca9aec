"""Draw a global system of your own by the chaos game: python sierpinski.py"""

from PIL import Image

import fernboard
from fernboard import ifs

# Each row is a b c d e f, for x' = a x + b y + e and y' = c x + d y + f.
triangle = ifs.System([[0.5, 0, 0, 0.5, x, y] for x, y in ((0, 0), (1, 0), (0.5, 0.87))])
pixels = fernboard.decode(triangle, size=(512, 512), palette="black,orange,white")
Image.fromarray(pixels).save("sierpinski.png")
ifs.write("sierpinski.ifs", triangle)  # for Fractint, or the fernboard command

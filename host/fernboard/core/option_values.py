"""The values that options may take. The command line reads them without loading NumPy."""

GPU_BACKENDS = ("cuda", "opencl")  # in the order that "auto" tries them
HOST_BACKENDS = ("cpu", "reference", "float")
BACKENDS = ("auto", *GPU_BACKENDS, *HOST_BACKENDS)
METHODS = ("pyramid", "iterate")
UPSCALERS = FRACTAL, SMOOTH = "fractal", "smooth"
MAX_SCALE = 1 << 32
MAX_ITERATIONS = 1000
MAX_THREADS = 1024

DEFAULT_QUALITY = 50
MAX_QUALITY = 100
DEFAULT_EFFORT = 5
MAX_EFFORT = 9
TUNES = ("visual", "psnr")
DEFAULT_BLOCK = 8
BLOCKS = (2, 4, 8, 16, 32, 64)
SAMPLINGS = ("average", "point")
DEFAULT_MAX_SCALE = 15 / 16
STEEPEST = 2  # the largest magnitude of a map's scale

DEFAULT_ENLARGEMENT = 2
MAX_ENLARGED = 1 << 26  # pixels
MAX_COMPOUNDED = 1 << 30  # iterations that a compound contractivity is taken over
KOMINEK_BLOCK = 4

DEFAULT_FPS = 25
DEFAULT_KEY_INTERVAL = 48
MAX_KEY_INTERVAL = 1000

# Of global systems.
SYSTEM_METHODS = ("chaos", "iterate")
DEFAULT_SIZE = (512, 512)
DEFAULT_VIEW = (14.0, 8.0)  # degrees to the right, and up
POINTS_A_PIXEL = 16
MAX_POINTS = 1 << 30
DEFAULT_MORPH_SECONDS = 2
DEFAULT_MORPH_STEPS = DEFAULT_MORPH_SECONDS * DEFAULT_FPS
INKS = ("light", "dark")
MAX_MEASURED = 1 << 24  # pixels of a picture that is analysed, or that distances are measured in
DEFAULT_RESOLUTION, DEFAULT_COLOUR_BITS = 1024, 9  # the screen of Barnsley and Sloan's example
MAX_FITTED = 16  # maps

# Of Vines's models. The first of each list is the default, and files hold places in some.
FIXED, ADAPTIVE, ORTHONORMAL = PICTURE_MODELS = "vines-fixed", "vines-adaptive", "vines-orthonormal"
MODEL_BLOCKS = {FIXED: (8, 4, 16, 32), ADAPTIVE: (16, 8, 32), ORTHONORMAL: (8, 4, 16, 32)}
DOMAIN_SEARCHES = ("proximity", "dimension", "hierarchical", "classes")
BASES = ("covariance", "k-means", "search", "searchless")
QUANTISERS = ("uniform", "lloyd-max")
DEFAULT_DOMAINS, MAX_DOMAINS = 3, 4  # of one map
MAX_MODELLED = 1 << 24  # pixels of a stored picture
MAX_MODEL_LEVEL = 1 << 25  # samples of the level that it is enlarged to, or of its basis's domains
SIGNAL_MODELS = (
    *("relaxed", "affine", "piecewise", "quadratic", "addressing", "condensation", "hidden"),
    "baharav",
)
POINT_SEARCHES = ("exhaustive", "fixed-point", "geometric")
ENDS = ("relaxed", "pinned")
TERMS = ("full", "simple")
HIDDEN_WAYS = ("independent", "optimal", "quick-domain", "quick-range", "non-iterative", "spectrum")
DECIMALS = ("point", "comma")
SAMPLES_A_MAP = 32  # by default
MAX_SAMPLES = 1 << 24  # of a signal, stored or decoded
MAX_BITS = 24  # of a signal's parameters, after the point

DEMO_SHEET = "fernboard-demo.png"
STUDY_FOLDER = "fernboard-study"
KOMINEK_FOLDER = "fernboard-kominek"
VCD_CYCLES, MOST_VCD_CYCLES = 200_000, 2_000_000  # a waveform is made in memory
RTL_SIMULATORS = ("verilator", "amaranth", "icarus")  # as the RTL's runner names them

# Pillow's modes, by the number of channels less one.
MODES = ("L", "LA", "RGB", "RGBA")

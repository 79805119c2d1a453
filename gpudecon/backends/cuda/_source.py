"""The kernels' source. What they share with Python is written into it, so it cannot drift."""

from importlib import resources

from gpudecon.backends import _requests
from gpudecon.backends._queries import LEAST_SCALE, NORMAL_QUARTILES
from gpudecon.backends._requests import REQUESTS, Request, WindowSums

THREADS = 128  # a block


def source(name: str) -> str:
    shared = ("FREQUENCIES", "REVERSAL_MOMENTS", "WAVES", "SAME_PRICE")
    constants = {"THREADS": THREADS} | {constant: getattr(_requests, constant) for constant in shared}
    constants |= {"NORMAL_QUARTILES": NORMAL_QUARTILES, "LEAST_SCALE": LEAST_SCALE}
    constants |= {f"WINDOW_{field.upper()}": place for place, field in enumerate(WindowSums._fields)}
    defines = [f"#define {constant} {value!r}\n" for constant, value in constants.items()]
    files = (resources.files(__package__).joinpath(file).read_text("utf-8") for file in ("block.cu", name))
    return "".join([*defines, *map(_row, REQUESTS), *files])


def _row(kind: type[Request]) -> str:
    """A struct with the request's fields, made from a row of its table of doubles."""
    row = kind.row_type()
    types = {name: "long long" if row[name].kind == "i" else "double" for name in row.names or ()}
    members = " ".join(f"{own} {name};" for name, own in types.items())
    values = ", ".join(
        f"{name}(({own})rows[{len(types)} * row + {place}])" for place, (name, own) in enumerate(types.items())
    )
    made = f"__device__ {kind.__name__}(const double* rows, long long row) : {values} {{}}"
    return f"struct {kind.__name__} {{\n    {members}\n    {made}\n}};\n"

"""Tables 1 to 3 of Chang, Delaigle, Hall and Tang (2018)."""

from typing import NamedTuple


class Cell(NamedTuple):
    noise: str
    model: str
    scale: float
    seconds: int

    def __str__(self) -> str:
        return f"{self.noise}, {self.model}, {self.scale}, {self.seconds} s"


class Published(NamedTuple):
    """The median integrated squared error; then bias and standard deviation, in percent."""

    density: float
    second: tuple[float, float]
    fourth: tuple[float, float]
    volatility: tuple[float, float]
    zhang: tuple[float, float]


_ROWS = """
normal  i  0.005 30  0.29  1.7  6.4  3     18   -1.12 25.9  -2.87 26.0
normal  i  0.005 5   0.10  0.27 2.5  0.53  7    -1.13 17.5  -1.38 17.5
normal  i  0.005 1   0.04  0.08 1.1  0.15  3.3  -0.61 11.2  -0.64 11.2
normal  i  0.001 30  9.98  41   15   99    51   -5.29 21.4  -2.80 22.3
normal  i  0.001 5   1.46  6.8  3.6  14    9.6  -3.17 14.4  -1.73 14.8
normal  i  0.001 1   0.32  1.4  1.2  2.8   3.5  -1.02 9.62  -0.31 9.75
normal  ii 0.005 30  0.26  1    6.3  1.6   18   0.42  29.6  -2.91 29.7
normal  ii 0.005 5   0.10  0.15 2.5  0.29  7    -0.65 20.1  -1.18 20.1
normal  ii 0.005 1   0.04  0.06 1.1  0.11  3.3  -0.78 12.7  -0.87 12.7
normal  ii 0.001 30  5.63  23   10   51    31   -4.38 21.8  -2.82 22.4
normal  ii 0.001 5   1.02  3.8  2.9  7.8   8.1  -2.54 14.7  -1.71 14.9
normal  ii 0.001 1   0.25  0.79 1.2  1.6   3.4  -0.72 9.71  -0.32 9.79
student i  0.005 30  0.37  1.4  7.7  0.5   37   -1.50 28.0  -3.89 28.2
student i  0.005 5   0.12  0.28 3    0.13  17   -0.78 18.3  -1.15 18.3
student i  0.005 1   0.05  0.03 1.4  -0.2  9.9  -0.59 12.1  -0.65 12.1
student i  0.001 30  9.82  30   14   45    48   -6.25 21.6  -4.25 22.5
student i  0.001 5   1.59  5.2  3.6  6.9   18   -2.30 14.5  -1.17 14.8
student i  0.001 1   0.42  1    1.4  1.1   9.9  -1.15 9.67  -0.63 9.76
student ii 0.005 30  0.36  0.9  7.7  -0.2  37   0.71  33.6  -3.74 33.7
student ii 0.005 5   0.14  0.2  3    0.01  17   -0.53 21.8  -1.25 21.8
student ii 0.005 1   0.05  0.01 1.4  -0.23 9.9  -0.59 14.4  -0.73 14.5
student ii 0.001 30  6.14  17   10   23    43   -5.40 22.1  -4.21 22.7
student ii 0.001 5   1.16  3    3.2  3.8   17   -1.80 14.7  -1.16 14.9
student ii 0.001 1   0.36  0.57 1.4  0.49  9.9  -0.91 9.76  -0.62 9.80
"""


def _parse(row: str) -> tuple[Cell, Published]:
    noise, model, scale, seconds, *figures = row.split()
    density, *rest = map(float, figures)
    return Cell(noise, model, float(scale), int(seconds)), Published(density, *zip(rest[::2], rest[1::2], strict=True))


TABLES = dict(map(_parse, _ROWS.strip().splitlines()))

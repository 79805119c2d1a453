"""Translates a module of PTX to C, statement by statement. `instructions` translates what is executed."""

import re
from typing import NamedTuple

from tests.support.stand_in.instructions import identifier, separated, translated, value

_IGNORED = re.compile(r"//.*|^\s*\.(?:version|target|address_size|loc|file|pragma)\b.*", re.MULTILINE)
_STATEMENT = re.compile(
    r"""\s*(?: (?P<brace>[{}]) | (?P<label>[\w$]+):(?!:)
             | (?P<function>(?:\.\w+\s+)?\.(?:entry|func)\b[^{;]*[{;]) | (?P<other>[^;]+); )""",
    re.VERBOSE,
)
_FUNCTION = re.compile(
    r"\.(?P<kind>entry|func) ?(?:\((?P<result>[^)]*)\))? ?(?P<name>[\w$]+) ?(?:\((?P<parameters>[^)]*)\))?"
)
_VARIABLE = re.compile(
    r"\.[bsuf](?P<width>\d+) (?:\.\w+ |\d+ )*(?P<name>[\w$]+)(?:\[(?P<count>\d*)\])?(?: ?= ?(?P<values>.*))?$"
)
_ALIGNED = "__attribute__((aligned(16)))"


class Variable(NamedTuple):
    name: str
    width: int  # of an element, in bits
    count: int  # 0 for shared memory whose size is given at the launch
    values: str

    @classmethod
    def of(cls, declaration):
        found = _VARIABLE.search(declaration)
        count = 1 if found["count"] is None else int(found["count"] or 0)
        return cls(identifier(found["name"]), int(found["width"]), count, (found["values"] or "0").strip("{}"))

    @property
    def size(self):
        return self.width // 8 * self.count


class Module:
    """`c` is the code, and `entries` holds each kernel's name, its parameters' sizes, and its bound on threads."""

    def __init__(self, text):
        self.entries, self.shared = [], 0
        self.has_barriers = bool(re.search(r"\b(bar|barrier|shfl)\.", text))
        self.c = "\n".join(map(self._statement, _STATEMENT.finditer(_IGNORED.sub("", text))))

    def _statement(self, found):
        text = " ".join(found[found.lastgroup].split())
        match found.lastgroup:
            case "brace":
                return text
            case "label":
                return f"{identifier(text)}:;"
            case "function":
                return self._function(text)
        if text.startswith(".reg"):
            return _registers(text)
        if text.startswith("."):
            return self._variable(text)
        if guarded := re.match(r"@(\S+) (.*)", text):
            return f"if ({value(guarded[1])}) {{ {translated(guarded[2])} }}"
        return translated(text)

    def _function(self, text):
        """A parameter is a pointer to its bytes, and so is a function's result."""
        found = _FUNCTION.search(text)
        parameters = [
            Variable.of(each) for part in found.group("result", "parameters") for each in separated(part or "")
        ]
        if found["kind"] == "func":
            pointers = ", ".join(f"void* {each.name}" for each in parameters)
            head = f"{'' if '.extern' in text else 'static '}void {identifier(found['name'])}({pointers})"
            return head + (";" if text.endswith(";") else " { bits carry;")
        bound = re.search(r"\.maxntid (\d+)", text)
        self.entries.append((found["name"], [each.size for each in parameters], bound and int(bound[1])))
        unpacked = "".join(f" void* {each.name} = arguments[{place}];" for place, each in enumerate(parameters))
        return f"void kernel_{found['name']}(void** arguments) {{ bits carry;{unpacked}"

    def _variable(self, text):
        variable = Variable.of(text)
        if ".shared" in text:  # its address is its offset
            offset = self.shared if variable.count else "SHARED"
            self.shared += -(-variable.size // 16) * 16
            return f"enum {{ {variable.name} = {offset} }};"
        declared = f"u{variable.width}_t {variable.name}[{variable.count}] {_ALIGNED}"
        return (
            f"{declared};" if text.startswith((".param", ".local")) else f"static {declared} = {{{variable.values}}};"
        )


def _registers(text):
    """`%r<3>` declares %r0, %r1 and %r2."""
    names = re.match(r"\.reg ?\.\w+ (.*)", text)[1]
    many = re.fullmatch(r"(.*)<(\d+)>", names)
    each = [f"{many[1]}{number}" for number in range(int(many[2]))] if many else separated(names)
    return f"bits {', '.join(map(identifier, each))};"

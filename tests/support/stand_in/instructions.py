"""PTX's instructions as C, after NVIDIA's manual of the instruction set. One that is not known here is an error."""

import re

_SPECIAL = re.compile(r"%((?:n?tid|n?ctaid)\.[xyz]|laneid)")
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_RELATIONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}

# Of the operands a, b and c, as the instruction's type. `n` is b as a count, and `w` the type's width.
_ON_ANY = {"add": "{a} + {b}", "sub": "{a} - {b}", "mul": "{a} * {b}", "neg": "-{a}"}
_ON_REALS = _ON_ANY | {
    "div": "{a} / {b}",
    "abs": "__builtin_fabs({a})",
    "min": "__builtin_fmin({a}, {b})",
    "max": "__builtin_fmax({a}, {b})",
    "rcp": "1 / {a}",
    "sqrt": "__builtin_sqrt({a})",
    "rsqrt": "1 / __builtin_sqrt({a})",
    "ex2": "__builtin_exp2({a})",
    "lg2": "__builtin_log2({a})",
    "copysign": "__builtin_copysign({b}, {a})",
}
_ON_INTEGERS = _ON_ANY | {
    "div": "{b} ? {a} / {b} : -1",
    "rem": "{b} ? {a} % {b} : -1",
    "abs": "{a} < 0 ? -{a} : {a}",
    "min": "{a} < {b} ? {a} : {b}",
    "max": "{a} > {b} ? {a} : {b}",
    "and": "{a} & {b}",
    "or": "{a} | {b}",
    "xor": "{a} ^ {b}",
    "not": "{w} == 1 ? !{a} : ~{a}",
    "shl": "{n} < {w} ? {a} << {n} : 0",
    "shr": "{n} < {w} ? {a} >> {n} : {a} < 0 ? -1 : 0",
    "popc": "__builtin_popcountl({a})",
    "clz": "{a} ? __builtin_clzl({a}) - (64 - {w}) : {w}",
    "prmt": "permuted({a}, {b}, {c})",
    "bfe": "({a} << ({w} - {b} - {c})) >> ({w} - {c})",
}


def identifier(name):
    return name.replace("%", "r_").replace("$", "_")


def separated(text):
    """At the commas that no bracket holds."""
    return [part.strip() for part in re.findall(r"(?:\{[^}]*\}|\([^)]*\)|[^,])+", text) if part.strip()]


def value(operand):
    """Its raw bits."""
    if special := _SPECIAL.fullmatch(operand):
        return f"running.{special[1]}"
    if re.fullmatch(r"0[fFdD][0-9a-fA-F]{8,16}", operand):
        return f"0x{operand[2:]}UL"
    if re.match(r"-?\d", operand):
        return f"{operand.removesuffix('U')}UL"
    return f"!{value(operand[1:])}" if operand[0] == "!" else f"(bits){identifier(operand)}"


def _width(kind):
    return 1 if kind == "pred" else int(kind[1:])


def _assigned(register, kind, expression):
    return "" if register == "_" else f"{identifier(register)} = to_{kind}({expression});"


class Instruction:
    """As in `fma.rn.f64 d, a, b, c`. Bits are read as unsigned."""

    def __init__(self, text):
        head, _, operands = text.partition(" ")
        self.opcode, *self.modifiers = head.split(".")
        self.operands = separated(operands)
        self.types = [each.replace("b", "u") for each in self.modifiers if re.fullmatch(r"[bsuf]\d+|pred", each)]
        self.type = self.types[-1] if self.types else "u64"
        self.width, self.real = _width(self.type), self.type[0] == "f"

    def __contains__(self, modifier):
        return modifier in self.modifiers

    def one_of(self, choices):
        return next((each for each in self.modifiers if each in choices), None)

    def read(self, place, kind=None):
        return f"{kind or self.type}({value(self.operands[place])})"

    def result(self, expression, kind=None):
        return _assigned(self.operands[0], kind or self.type, expression)

    def pointer(self, operand, kind, count=1):
        """A C statement that makes `at` the checked address."""
        base, _, offset = operand.strip("[]").partition("+")
        address, space = f"{value(base.strip())} + ({offset or 0})", self.one_of(("global", "shared"))
        checked = f"{space}_address({address}, {count * _width(kind) // 8})" if space else address
        return f"{kind}_t* at = ({kind}_t*)({checked});"


def translated(text):
    op = Instruction(text)
    if op.opcode in ("addc", "subc", "madc") or "cc" in op:
        return _with_carry(op)
    if op.opcode in ("mul", "mad") and not op.real:
        return _integer_product(op)
    return _OWN_FORM.get(op.opcode, _formula)(op)


def _formula(op):
    operands = dict(zip("abc", map(op.read, range(1, len(op.operands))), strict=False))
    count = op.read(2, "u32") if len(op.operands) > 2 else None
    return op.result((_ON_REALS if op.real else _ON_INTEGERS)[op.opcode].format(n=count, w=op.width, **operands))


def _product(op):
    if "lo" in op:
        return f"({op.read(1)} * {op.read(2)})"
    return f"(({op.type[0]}{2 * op.width}_t){op.read(1)} * {op.read(2)} >> {op.width if 'hi' in op else 0})"


def _integer_product(op):
    kind = f"{op.type[0]}{2 * op.width}" if "wide" in op else op.type
    return op.result(_product(op) + (f" + {op.read(3, kind)}" if op.opcode == "mad" else ""), kind)


def _with_carry(op):
    first, second = (_product(op), op.read(3)) if op.opcode.startswith("mad") else (op.read(1), op.read(2))
    terms = [f"(u128_t)u{op.width}({term})" for term in (first, second)] + ["carry"] * op.opcode.endswith("c")
    total = (" - " if op.opcode.startswith("sub") else " + ").join(terms)
    carried = f"carry = total >> {op.width} & 1;" if "cc" in op else ""
    return f"{{ u128_t total = {total}; {carried} {op.result('total')} }}"


def _fma(op):
    operands, single = ", ".join(map(op.read, (1, 2, 3))), op.type == "f32"
    if mode := op.one_of(("rm", "rp", "rz")):
        return op.result(f"directed_fma({operands}, '{mode[1]}', {int(single)})")
    return op.result(f"__builtin_fma{'f' * single}({operands})")


def _compare(op):
    a, b, relation = op.read(1), op.read(2), op.modifiers[0]
    unordered = f"__builtin_isunordered({a}, {b})" if op.real else "0"
    if relation in ("nan", "num"):
        holds = unordered if relation == "nan" else f"!{unordered}"
    else:
        related = f"{a} {_RELATIONS[relation[:2]]} {b}"
        holds = f"{unordered} || {related}" if relation.endswith("u") else f"!{unordered} && {related}"
    if joined := op.one_of(("and", "or", "xor")):
        holds = _ON_INTEGERS[joined].format(a=f"({holds})", b=op.read(3, "pred"))
    return op.result(holds, "pred")


def _convert(op):
    (target, source), rounding = op.types, op.one_of(_ROUNDINGS)
    number = f"__builtin_{_ROUNDINGS[rounding]}({op.read(1)})" if rounding else op.read(1)
    if source[0] == "f" and target[0] != "f":
        number = f"saturated({number}, {_width(target)}, {int(target[0] == 's')})"
    elif "sat" in op:
        number = f"__builtin_fmin(__builtin_fmax({number}, 0), 1)"
    return op.result(number, target)


def _convert_address(op):
    sign = "-" if "to" in op else "+"
    return op.result(op.read(1) + (f" {sign} (bits)shared_memory" if "shared" in op else ""))


def _move(op):
    """A list in braces is the parts of a register, the lowest first."""
    targets, sources = (separated(operand.strip("{}")) for operand in op.operands)
    part = op.width // max(len(targets), len(sources))
    if len(targets) > 1:
        return "".join(
            _assigned(each, f"u{part}", f"{value(sources[0])} >> {i * part}") for i, each in enumerate(targets)
        )
    if len(sources) > 1:
        return op.result(" | ".join(f"(bits)u{part}({value(each)}) << {i * part}" for i, each in enumerate(sources)))
    return op.result(op.read(1))


def _load_or_store(op):
    kind = op.type.replace("f", "u")
    registers, address = op.operands if op.opcode == "ld" else reversed(op.operands)
    each = separated(registers.strip("{}"))
    moves = [
        _assigned(register, kind, f"at[{i}]") if op.opcode == "ld" else f"at[{i}] = {value(register)};"
        for i, register in enumerate(each)
    ]
    return f"{{ {op.pointer(address, kind, len(each))} {' '.join(moves)} }}"


def _atomic(op):
    """Threads take turns only at barriers, so a plain update is atomic. `red` is `atom` without the result."""
    if op.opcode == "red":
        op.operands.insert(0, "_")
    formulas = _ON_INTEGERS | {"exch": "{b}", "cas": "{a} == {b} ? {c} : {a}"}
    new = formulas[op.one_of(formulas)].format(a="old", b=op.read(2), c=op.read(-1))
    return f"{{ {op.pointer(op.operands[1], op.type)} {op.type}_t old = *at; *at = {new}; {op.result('old')} }}"


def _shuffle(op):
    """The third source packs a mask of the warp's segments, and a bound on the lane."""
    target, _, in_range = op.operands[0].partition("|")
    lanes = {"up": "own - by", "down": "own + by", "bfly": "own ^ by", "idx": "own & mask | by & ~mask"}
    return f"""{{
        const int own = running.laneid, by = {op.read(2)} & 31, mask = {op.read(3)} >> 8 & 31;
        const int lane = {lanes[op.one_of(lanes)]}, bound = own & mask | {op.read(3)} & 31 & ~mask;
        const int valid = lane {">=" if "up" in op else "<="} bound;
        {_assigned(target, "u32", f"from_lane({op.read(1)}, valid ? lane : own)")}
        {_assigned(in_range or "_", "pred", "valid")}
    }}"""


def _funnel_shift(op):
    count = f"({op.read(3)} & 31)" if "wrap" in op else f"({op.read(3)} < 32 ? {op.read(3)} : 32)"
    both = f"((bits){op.read(2)} << 32 | {op.read(1)})"
    return op.result(f"{both} << {count} >> 32" if "l" in op else f"{both} >> {count}")


def _insert_bits(op):
    field = f"(low_bits({op.read(4)}) << {op.read(3)})"
    return op.result(f"{op.read(2)} & ~{field} | {op.read(1)} << {op.read(3)} & {field}")


def _call(op):
    (name,) = (operand for operand in op.operands if operand[0] != "(")
    arguments = [each for operand in op.operands if operand[0] == "(" for each in separated(operand[1:-1])]
    return f"{identifier(name)}({', '.join(map(identifier, arguments))});"


def _classify(op):
    tests = {"finite": "isfinite", "infinite": "isinf", "notanumber": "isnan"}
    return op.result(f"__builtin_{tests[op.modifiers[0]]}({op.read(1)})", "pred")


_OWN_FORM = {
    "bra": lambda op: f"goto {identifier(op.operands[0])};",
    "selp": lambda op: op.result(f"{op.read(3, 'pred')} ? {op.read(1)} : {op.read(2)}"),
    "trap": lambda op: 'fault("a trap");',
    **dict.fromkeys(("ret", "exit"), lambda op: "return;"),
    **dict.fromkeys(("bar", "barrier"), lambda op: "wait_for_warp();" if "warp" in op else "wait_for_block();"),
    **dict.fromkeys(("membar", "fence"), lambda op: ""),
    **dict.fromkeys(("ld", "st"), _load_or_store),
    **dict.fromkeys(("atom", "red"), _atomic),
    "bfi": _insert_bits,
    "call": _call,
    "cvt": _convert,
    "cvta": _convert_address,
    "fma": _fma,
    "mov": _move,
    "setp": _compare,
    "shf": _funnel_shift,
    "shfl": _shuffle,
    "testp": _classify,
}

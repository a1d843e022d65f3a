"""Find the sites of a Python file in its syntax tree, and compile it with a switch at each.

| Site | Weakened to |
|---|---|
| A call in `weakenings.CALLS` | The same with no outward rounding, or a count of zero |
| A term of a count of units | Zero |
| A use of a pad or a floor | Zero |
| A use of the limit of a range | Infinity |
| A ball with a radius, or its `upper`, `lower` or `union` | Its centre |
| A directed decimal rounding | To nearest |
"""

import ast
import copy
import re
from collections import Counter
from functools import cache

from experiments.mutations.sites import ROOT, SMALL, Site, name_in_package, trusted_files
from experiments.mutations.weakenings import CALLS

SWITCH, WEAKER_CALL, WEAKER_VALUE = "__is_mutant__", "__weaker_call__", "__weaker_value__"
"""The globals that a compiled file needs: a function of a site's number, and the two tables."""

_DIRECTED = {"ROUND_CEILING", "ROUND_FLOOR", "ROUND_UP", "ROUND_DOWN"}
_COUNT_NAMES = {"units", "additions", "joins"}
_COUNTING_FUNCTIONS = re.compile(r"budgets|(tree_)?depth|_\w+_units")
# Pads that one function computes and another uses.
_PAD_NAMES = {"floor", "blur", "drift", "relative", "tiny"}
_FLOAT_LIMITS = re.compile(r"(info|target|.*finfo\(.*\))\.(tiny|eps)")
_ARITHMETIC = (ast.BinOp, ast.UnaryOp)


def _name(node):
    return getattr(node, "attr", getattr(node, "id", None))


def _called(node):
    return _name(node.func) if isinstance(node, ast.Call) else None


def _number(node, constants):
    """The value of an expression in literals and constants, or None."""
    try:
        names = {"__builtins__": {}, "gamma": lambda units: units * 2.0**-53, "Decimal": float}
        value = eval(ast.unparse(node), names, constants)
    except (NameError, TypeError, AttributeError, SyntaxError, ArithmeticError):
        return None
    return value if type(value) in (int, float) else None


@cache
def _constants(path):
    """The numbers that a module defines or imports, and "directed" for a decimal rounding."""
    found = dict.fromkeys(_DIRECTED, "directed")
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fermat_jax"):
            source = ROOT.joinpath(*node.module.split(".")).with_suffix(".py")
            theirs = _constants(source) if source.exists() else {}
            found |= {a.asname or a.name: theirs[a.name] for a in node.names if a.name in theirs}
        for target, value in _assignments(node):
            if _DIRECTED & set(map(_name, ast.walk(value))):
                found[target] = "directed"
            elif (number := _number(value, found)) is not None:
                found[target] = number
    return found


@cache
def _count_positions():
    """For each trusted function that takes a count of units, the place of that argument."""
    return {
        node.name: [a.arg for a in node.args.args if a.arg != "self"].index(argument.arg)
        for path in trusted_files(".py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
        for argument in node.args.args
        if argument.arg in _COUNT_NAMES
        and {"int", "float"} & set(map(_name, ast.walk(argument.annotation or argument)))
    }


def _assignments(node):
    """The names that a statement gives values to, with those values."""
    if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign) and node.value:
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
            return list(zip(map(ast.unparse, target.elts), node.value.elts, strict=False))
        return [(ast.unparse(target), node.value)]
    return []


def _terms(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _terms(node.left) + _terms(node.right)
    return [node]


def _is_ball(node):
    return _called(node) == "arb" and len(node.args) == 2


class _Function:
    """The sites of one function, as a dictionary from nodes to the names of their weakenings."""

    def __init__(self, node, constants, balls):
        self.node, self.constants, self.balls = node, constants, balls
        self.nodes = [inner for statement in node.body for inner in ast.walk(statement)]
        self.parents = {child: n for n in self.nodes for child in ast.iter_child_nodes(n)}
        self.assigned = [pair for n in self.nodes for pair in _assignments(n)]
        self.uses = Counter(n.id for n in self.nodes if isinstance(n, ast.Name) and _is_read(n))
        self.pads = set()
        for name, value in self.assigned:
            if self._is_small(value):
                self.pads.add(name)

    def sites(self):
        found = {node: kind for node in self.nodes if (kind := self._weakening(node))}
        # Where the guarantee lists a count in full, even a literal term is tried.
        in_full = self.node.name in ("budgets", "depth", "tree_depth")
        for count, is_whole in self._counts():
            terms = _terms(count)
            for term in terms if len(terms) > 1 or not is_whole else ():
                is_literal = isinstance(term, ast.Constant)
                is_join = any(_called(other) in ("max", "maximum") for other in terms)
                if not is_literal or (term.value and (in_full or is_join)):
                    found.setdefault(term, "zero")
        # Taking a ball's centre is the same as making its radius zero.
        radii = [node.args[1] for node in self.nodes if _is_ball(node)]
        return {node: kind for node, kind in found.items() if node not in radii}

    def _weakening(self, node):
        parent = self.parents.get(node)
        if isinstance(node, ast.Call):
            if _called(node) in CALLS and _name(getattr(node.func, "value", None)) not in _OWN:
                return "call"
            if _is_ball(node):
                return "centre"
            ends = {("upper", 0), ("lower", 0), ("union", 1)}
            is_end = (_called(node), len(node.args)) in ends and self.balls is not None
            return "end" if is_end else None
        if not isinstance(node, ast.expr) or not _is_read(node):
            return None
        if self.constants.get(getattr(node, "id", None)) == "directed":
            return "nearest"
        if (number := self._constant(node)) is not None:
            if parent is not None and self._constant(parent) is not None:
                return None
            if 0 < abs(number) <= SMALL:
                return "zero"
            is_limit = isinstance(parent, ast.Compare) or _called(parent) in ("min", "minimum")
            return (
                "infinity" if is_limit and type(number) is float and number * SMALL >= 1 else None
            )
        if not isinstance(node, ast.Name | ast.Attribute) or getattr(parent, "func", None) is node:
            return None
        if _FLOAT_LIMITS.fullmatch(ast.unparse(node)):
            return "zero"
        if ast.unparse(node) in (self.balls or ()):
            return "centre"
        is_shared_pad = ast.unparse(node) in self.pads and self.uses[_name(node)] > 1
        is_named_pad = _name(node) in _PAD_NAMES and isinstance(parent, _ARITHMETIC)
        is_local = ast.unparse(node) in dict(self.assigned)
        return "zero" if is_shared_pad or (is_named_pad and not is_local) else None

    def _constant(self, node):
        is_plain = isinstance(node, (ast.Name, ast.Constant, *_ARITHMETIC))
        has_call = any(isinstance(inner, ast.Call) for inner in ast.walk(node))
        return _number(node, self.constants) if is_plain and not has_call else None

    def _is_small(self, node):
        """Whether every term of an expression has a pad or a rounding error for a factor."""
        if isinstance(node, ast.BinOp):
            left, right = self._is_small(node.left), self._is_small(node.right)
            if isinstance(node.op, ast.Mult | ast.Div):
                return left or (right and isinstance(node.op, ast.Mult))
            if isinstance(node.op, ast.Add):
                return left and right
        if _called(node) in ("above", "float"):
            return self._is_small(node.args[0])
        if isinstance(node, ast.Subscript):
            return self._is_small(node.value)
        return (
            _called(node) in ("gamma", "slack")
            or _name(node) in _PAD_NAMES | self.pads
            or 0 < (self._constant(node) or 0) <= SMALL
        )

    def _counts(self):
        """Each count of units, and whether another site already weakens it as a whole."""
        counts = []
        for node in self.nodes:
            if (at := _count_positions().get(_called(node))) is not None and at < len(node.args):
                counts.append((node.args[at], _called(node) in ("gamma", "slack")))
            elif isinstance(node, ast.keyword) and node.arg in _COUNT_NAMES:
                counts.append((node.value, False))
            elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                if re.fullmatch(r"\w*UNIT|gamma\(1\)", ast.unparse(node.right)):
                    counts.append((node.left, True))
            elif isinstance(node, ast.Return) and _COUNTING_FUNCTIONS.fullmatch(self.node.name):
                counts += [(part, False) for part in _alternatives(node.value)]
        counts += [(value, False) for name, value in self.assigned if name == "self.depth"]
        # A variable that is a term of a count is a count itself.
        for name, value in reversed(self.assigned):
            if any(name in map(ast.unparse, _summed(count)) for count, _ in counts):
                counts.append((value, True))
        return counts


# Methods of these objects only share a name with a function in `CALLS`.
_OWN = {"self", "frame"}


def _is_read(node):
    return isinstance(getattr(node, "ctx", ast.Load()), ast.Load)


def _alternatives(node):
    """The counts in what a function returns."""
    if isinstance(node, ast.IfExp):
        return [node.body, node.orelse]
    return [each.value for each in node.keywords] if _called(node) == "Budgets" else [node]


def _summed(node):
    """The operands of an arithmetic expression."""
    return _summed(node.left) + _summed(node.right) if isinstance(node, ast.BinOp) else [node]


def _functions(body, prefix=""):
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield from _functions(node.body, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            yield prefix + node.name, node


def _marked(node, kind, parents):
    """The statement round a node, with the weakened part in «»."""
    whole = node
    while not isinstance(parent := parents[whole], ast.stmt):
        whole = parent
    if not hasattr(parent, "body"):
        whole = parent
    copies = {}
    whole = copy.deepcopy(whole, copies)
    node = copies[id(node)]
    if kind in ("call", "end"):
        field = "id" if isinstance(node.func, ast.Name) else "attr"
        setattr(node.func, field, f"«{_name(node.func)}»")
        return ast.unparse(whole)
    return ast.unparse(_Replace({node: lambda n: ast.Name(f"«{ast.unparse(n)}»")}).visit(whole))


class _Replace(ast.NodeTransformer):
    def __init__(self, changes):
        self.changes = changes

    def visit(self, node):
        visited = self.generic_visit(node)
        return self.changes[node](visited) if node in self.changes else visited


def _switched(number, kind, node):
    """`weakened if __is_mutant__(number) else node`."""

    def looked_up(table, key):
        return ast.Subscript(ast.Name(table, ast.Load()), ast.Constant(key), ast.Load())

    if kind == "call":
        weakened = ast.Call(looked_up(WEAKER_CALL, _called(node)), node.args, node.keywords)
    elif kind == "end":
        weakened = ast.Call(looked_up(WEAKER_VALUE, "centre"), [node.func.value], [])
    else:
        weakened = ast.Call(looked_up(WEAKER_VALUE, kind), [node], [])
    switch = ast.Call(ast.Name(SWITCH, ast.Load()), [ast.Constant(number)], [])
    return ast.copy_location(ast.IfExp(switch, weakened, node), node)


def instrumented(path, first):
    """The sites of a file, and its code with their switches, which are numbered from `first`."""
    source = path.read_text()
    tree, sites, changes = ast.parse(source), [], {}
    assigned = [pair for node in ast.walk(tree) for pair in _assignments(node)]
    balls = {name for name, value in assigned if _is_ball(value)} if "arb" in source else None
    for name, node in _functions(tree.body):
        function = _Function(node, _constants(path), balls)
        found = function.sites()
        for site in sorted(found, key=lambda site: (site.lineno, site.col_offset)):
            number, kind = first + len(sites), found[site]
            sites.append(Site(name_in_package(path), name, _marked(site, kind, function.parents)))
            changes[site] = lambda node, number=number, kind=kind: _switched(number, kind, node)
    tree = ast.fix_missing_locations(_Replace(changes).visit(tree))
    return sites, compile(tree, path, "exec")

"""Lets through the part of Gmsh's script language that only describes geometry.

Gmsh is given the checked tokens, not the user's text, so the two cannot disagree on where a
comment or a string ends.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fempattern.geometry.repair import MalformedError

_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/)
    |(?P<string>"[^"\\\0]*"|'[^'"\\\0]*')
    |(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)
    |(?P<word>[A-Za-z_]\w*)
    |(?P<sign>\.\.\.|[-+*<>=!]=|/=|\+\+|--|&&|\|\||::|>>|<<|/(?!\*)|[-+*%^<>=!?:;,.~#&|(){}\[\]])
    |(?P<stray>.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_REFUSED = _words(
    """System SystemCall NonBlockingSystemCall Include Merge MergeWithBoundingBox Save Print
    Exit Abort Sleep Plugin Solver View PostProcessing Draw NewModel SetName CreateDir
    ShapeFromFile ListFromFile FileExists GetEnv GetValue GetString GetStringValue GetNumber
    SetNumber SetString DefineString OnelabRun OnelabAction SendToServer GmshOption ServerAction
    ExternalProcess Structured FileName CommandLine AdaptMesh"""
)
# Gmsh's commands read `Word argument`. Allowing only these words in that position also stops
# commands that the list above does not know.
_MAY_LEAD = _words(
    """Point Line Curve Surface Volume Plane Ruled Physical Transfinite Recombine Periodic Compound
    Characteristic Length Using Progression Bump Beta In For EndFor EndIf Else Macro Function Call
    Return Background BoundaryLayer Field Mesh Coherence Delete Recursive Reverse ReverseMesh
    Smoother Color Hide Show Parametric BSpline Bezier Name Label Min Max Step ReadOnly Visible
    Highlight Help Units Closed AutoCheck Rotate Translate Affine"""
)
_FIELDS = _words(
    """Attractor AttractorAnisoCurve Ball BoundaryLayer Box Constant Curvature Cylinder Distance
    Extend Frustum Gradient IntersectAniso Laplacian LonLat MathEval MathEvalAniso Max
    MaxEigenHessian Mean Min MinAniso Octree Param Restrict Threshold"""
)
_SAFE_OPTION = re.compile(
    r"(Mesh|Geometry)\.(?!\w*(Command|File(?!Version|Format)))\w+"
    r"|General\.(Terminal|Verbosity|NumThreads|ExpertMode|Color|Trackball\w*|Axes|SmallAxes"
    r"|(Rotation|Scale|Translation)[XYZ])"
)
_MESSAGES = ("Printf", "Warning", "Error")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def screened(script: str) -> str:
    """The script without comments, messages and meshing commands, on its original lines."""
    tokens = list(_tokens(script))
    stop = Token("sign", ";", 0)
    padded = [stop, *tokens, stop, stop]
    for k in range(len(tokens)):
        _check(*padded[k : k + 4])
    # The leading comment keeps Gmsh from taking the file for another format.
    parts, line = ["/**/"], 1
    for token in _without_side_effects(tokens):
        parts += ["\n" * (token.line - line), token.text, " "]
        line = token.line
    return "".join(parts) + "\n"


def _tokens(script: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(script):
        if match.lastgroup == "stray":
            raise MalformedError(f"line {line} has a stray or unclosed {match[0]!r}")
        if match.lastgroup != "blank":
            yield Token(str(match.lastgroup), match[0], line)
        line += match[0].count("\n")


def _check(before: Token, token: Token, after: Token, later: Token) -> None:
    if token.kind == "string" and re.search(r"%(?![-+ \d.]*[efg])", token.text):
        raise _refusal(token, "a format other than %g, %f or %e")
    if token.kind != "word":
        return
    if token.text in _REFUSED:
        raise _refusal(token, token.text)
    if after.text == "." and before.text != ".":
        option = f"{token.text}.{later.text}"
        if not _SAFE_OPTION.fullmatch(option):
            raise _refusal(token, option)
    is_known = token.text in _MAY_LEAD or before.text in ("Macro", "Function")
    if after.kind != "sign" and not is_known and after.text not in ("In", "Using"):
        raise _refusal(token, f"{token.text} {after.text[:30]}")


def _without_side_effects(tokens: list[Token]) -> Iterator[Token]:
    position = 0
    while position < len(tokens):
        token = tokens[position]
        if token.text in (*_MESSAGES, "Mesh", "Field"):
            ends = (k for k in range(position, len(tokens)) if tokens[k].text == ";")
            statement = [own.text for own in tokens[position : next(ends, len(tokens))]]
            if token.text == "Field":
                _check_field(token, statement)
            elif token.text in _MESSAGES and statement[-1] != ")":
                raise _refusal(token, f"{token.text} into a file")
            elif token.text in _MESSAGES or statement[1:] in (["1"], ["2"], ["3"]):
                position += len(statement) + 1
                continue
        yield token
        position += 1


def _check_field(token: Token, statement: list[str]) -> None:
    if statement[1:2] == ["["] and "." not in statement and statement[-1] not in _FIELDS:
        raise _refusal(token, f"the field {statement[-1]}")


def _refusal(token: Token, what: str) -> MalformedError:
    return MalformedError(
        f"line {token.line} uses {what}, and a script may only describe geometry, not run "
        "commands or touch files"
    )

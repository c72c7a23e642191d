"""This module runs OpenQASM's reference parser, within limits.

That parser takes milliseconds for a statement. So statements that differ only in their indices are parsed once.
"""

import re
from typing import Any, NamedTuple

from antlr4 import CommonTokenStream, InputStream
from antlr4.atn.ParserATNSimulator import ParserATNSimulator
from antlr4.atn.PredictionMode import PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from antlr4.error.ErrorStrategy import BailErrorStrategy
from openqasm3 import parser as reference

from qhft.formats.qasm import source
from qhft.formats.qasm.limits import Refusal, at_line
from qhft.formats.qasm.source import MARK, Piece

MAX_STATEMENTS = 100_000
MAX_TOKENS = 64_000  # in statements that differ by more than their indices
_MAX_LOOKAHEAD = 300_000  # steps of the parser's search for the rule that applies
_TOKEN = re.compile(r"\w+|\S")
_INDEX = re.compile(r"\[(\d{1,9})\]")
_NOT_SHARED = re.compile(r"""[{"'\n]|pragma""")
_TOO_INTRICATE = "its statements are too many or too deeply nested to be parsed in time. Use a simpler circuit."


class Statement(NamedTuple):
    """A Statement is a node of the syntax tree, which several lines may share, with the line and its own indices."""

    node: Any
    line: int
    indices: tuple[int, ...]  # the values of the names that `index_name` gives


def index_name(position: int) -> str:
    """Returns the name that stands for the index at this position in a shared statement. No file can use it."""
    return f"{MARK}{position}"


def _invalid(line: int, near: str) -> Refusal:
    if near.startswith(MARK):
        near = ""
    shown = f" near {near[:20]!r}" if near else ""
    return Refusal(f"it is not valid OpenQASM{shown}. Correct it, or the statement before it.", line)


class _Strict(ErrorListener):  # type: ignore[misc]
    """A _Strict refuses a character that the lexer does not know, which the lexer by itself would drop."""

    def syntaxError(self, lexer: Any, symbol: Any, line: int, *details: Any) -> None:
        raise _invalid(line, details[1].partition("at: ")[2].strip("'"))


class _Lookahead(ParserATNSimulator):  # type: ignore[misc]
    """A _Lookahead counts the steps of the parser's search, since a few deeply nested statements can take minutes."""

    steps = 0

    def closureCheckingStopState(self, *arguments: Any) -> None:
        self.steps += 1
        if self.steps > _MAX_LOOKAHEAD:
            raise Refusal(_TOO_INTRICATE)
        super().closureCheckingStopState(*arguments)


class _Parser:
    """A _Parser is the reference parser, set up once to parse many pieces and to stop at the first error."""

    def __init__(self) -> None:
        generated: Any = reference
        self.lexer = generated.qasm3Lexer(None)
        self.lexer.removeErrorListeners()
        self.lexer.addErrorListener(_Strict())
        self.parser = parser = generated.qasm3Parser(None)
        parser.removeErrorListeners()
        self.lookahead = _Lookahead(parser, parser.atn, parser.decisionsToDFA, parser.sharedContextCache)
        # ANTLR has no setters for these in Python.
        parser._interp = self.lookahead  # noqa: SLF001
        parser._errHandler = BailErrorStrategy()  # noqa: SLF001

    def _tree(self, piece: Piece, mode: Any) -> Any:
        self.lexer.inputStream = InputStream(piece.text)
        self.lexer.line = piece.line
        self.lookahead.predictionMode = mode
        self.parser.setTokenStream(CommonTokenStream(self.lexer))
        return self.parser.program()

    def _statements(self, piece: Piece) -> list[Any]:
        try:
            # The quick mode finds the same tree as the full one, or none.
            tree = self._tree(piece, PredictionMode.SLL)
        except ParseCancellationException:
            tree = self._tree(piece, PredictionMode.LL)
        if tree.version():
            raise Refusal("a file gives its version once, at its start. Remove this line.", piece.line)
        visitor: Any = reference.QASMNodeVisitor
        return list(visitor().visitProgram(tree).statements)

    def statements(self, piece: Piece) -> list[Any]:
        """Returns the nodes of the statements in a piece, and turns each of the parser's errors into a Refusal."""
        try:
            with at_line(piece.line):
                return self._statements(piece)
        except Refusal:
            raise
        except ParseCancellationException as error:
            token = error.args[0].offendingToken
            raise _invalid(token.line, token.text.replace("<EOF>", "")) from None
        except reference.QASM3ParsingError as error:
            match = re.match(r"L(\d+):C\d+: (.*)", str(error))
            line, cause = (int(match[1]), match[2]) if match else (piece.line, str(error))
            raise Refusal(f"it is not valid OpenQASM ({cause[:80]}). Correct it.", line) from None
        except RecursionError:
            raise Refusal(_TOO_INTRICATE, piece.line) from None
        except ValueError:  # Python reads no integer of thousands of digits
            raise Refusal("a number here cannot be read. Write a shorter one.", piece.line) from None


def _shape(text: str) -> tuple[str, tuple[int, ...]]:
    """Returns the statement with a name in the place of each index, and those indices."""
    parts = _INDEX.split(text)
    indices = tuple(map(int, parts[1::2]))
    parts[1::2] = [f"[{index_name(position)}]" for position in range(len(indices))]
    return "".join(parts), indices


def _forget_lines(node: Any) -> None:
    """Removes the lines from a node and its blocks, since a statement that stands for several has no one line."""
    node.span = None
    for block in ("if_block", "else_block", "block"):
        for inner in getattr(node, block, ()):
            _forget_lines(inner)


def _pieces(text: str) -> list[tuple[Piece, tuple[int, ...] | None]]:
    """Returns each piece of a text, with its indices if it can share its tree, and otherwise with None.

    The limit on tokens is checked here, before anything is parsed.
    """
    pieces: list[tuple[Piece, tuple[int, ...] | None]] = []
    shapes: dict[str, tuple[str, tuple[int, ...]]] = {}
    counted: set[str] = set()
    tokens = 0
    for piece in source.pieces(text):
        indices = None
        if piece.text in shapes or not _NOT_SHARED.search(piece.text):
            if piece.text not in shapes:
                shapes[piece.text] = _shape(piece.text)
            shape, indices = shapes[piece.text]
            piece = Piece(shape, piece.line)
        if indices is None or piece.text not in counted:
            counted.add(piece.text)
            tokens += len(_TOKEN.findall(piece.text))
        if tokens > MAX_TOKENS:
            raise Refusal(
                f"the file is past the limit of {MAX_TOKENS:,} words and signs in statements that differ by more than "
                "their indices. Use a smaller circuit, or Stim text.",
                piece.line,
            )
        pieces.append((piece, indices))
    return pieces


def _check_count(text: str) -> None:
    if text.count(";") > MAX_STATEMENTS:
        before = ";".join(text.split(";", MAX_STATEMENTS + 1)[: MAX_STATEMENTS + 1])
        raise Refusal(
            f"the file is past the limit of {MAX_STATEMENTS:,} statements. Use a smaller circuit.",
            before.count("\n") + 1,
        )


def parse(text: str) -> tuple[int, list[Statement]]:
    """Returns the version of a program, and the statements of its outermost level."""
    version, text = source.split_header(source.without_comments(text))
    _check_count(text)
    if version == 2:
        text = source.in_version_three(text)
    parser = _Parser()
    statements: list[Statement] = []
    shared: dict[str, list[Any]] = {}
    for piece, indices in _pieces(text):
        if indices is None:
            statements += [Statement(node, node.span.start_line, ()) for node in parser.statements(piece)]
            continue
        if piece.text not in shared:
            shared[piece.text] = parser.statements(piece)
            for node in shared[piece.text]:
                _forget_lines(node)
        statements += [Statement(node, piece.line, indices) for node in shared[piece.text]]
    return version, statements

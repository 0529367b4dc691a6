"""Highlighting of protocol files. Pygments finds this lexer by its entry point."""

from pygments import token
from pygments.lexer import RegexLexer

_KEYWORDS = (
    "qcir|import|param|field|modulus|grid|basis|code|def|row|return|assert|prepare|measure|readout|"
    "frame|idle|require|observe|if|else|while|for|in|parallel|repeat|retry|postselect|and|or|not"
)


class QcirLexer(RegexLexer):  # type: ignore[misc]
    """The protocol language."""

    name, aliases, filenames = "qcir", ("qcir",), ("*.qcir",)
    tokens = {  # noqa: RUF012
        "root": [
            (r"#.*", token.Comment.Single),
            (r"\"[^\"\n]*\"|'[^'\n]*'", token.String),
            (rf"({_KEYWORDS})\b", token.Keyword),
            (r"(X|Y|Z|t|GF|true|false|random)\b", token.Name.Constant),
            (r"\d+(\.\d*)?([eE][-+]?\d+)?", token.Number),
            (r"\w+(?=\()", token.Name.Function),
            (r"\w+", token.Name),
            (r"\s+", token.Whitespace),
            (r"[^\w\s]", token.Operator),
        ]
    }

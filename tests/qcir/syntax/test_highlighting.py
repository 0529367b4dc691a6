import re

from pygments import token
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename


def test_every_word_of_the_grammar_is_marked_but_no_name_that_starts_with_one(root):
    grammar = (root / "qcir/syntax/grammar.lark").read_text("utf-8")
    lexer = get_lexer_by_name("qcir")
    for word in {*re.findall(r'"([a-z]{2,})"', grammar), "while"}:
        kinds = [kind for kind, _ in lexer.get_tokens(f'{word} {word}_1 "#{word}" # {word}')]
        assert kinds[::2] == [token.Keyword, token.Name, token.String, token.Comment.Single], word


def test_the_examples_are_highlighted_whole(root):
    files = [*root.glob("examples/*.qcir"), root / "plugins/protocols/wills.qcir"]
    for file in files:
        text = file.read_text("utf-8")
        kinds, pieces = zip(*get_lexer_for_filename(file.name).get_tokens(text), strict=True)
        assert "".join(pieces) == text and token.Error not in kinds

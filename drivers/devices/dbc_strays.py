"""Takes out of a DBC file the stray lines for which cantools would refuse all of it."""

import re

_KEYWORD = r"(?:(?:BA|BO|BS|BU|CAT|CM|ENVVAR|EV|NS|SG|SGTYPE|SIG|SIGTYPE|VAL)_(?:[A-Z]+_)*)(?!\w)"
_STATEMENT = re.compile(
    # A sound comment is taken whole, whatever it quotes. Anything else ends where the next begins.
    r'CM_[ \t][^";\\]{0,200}"(?:\\"|[^"])*+"\s*+;'
    rf'|//[^\n]*|{_KEYWORD}(?:"[^"\n]*"|[^;\n]|\n(?![ \t]*+(?:{_KEYWORD}|//)))*+;?|\w+'
)
# These say nothing of how a frame is coded.
_REMARK = re.compile(
    r"(?:CM|VAL|VAL_TABLE|BO_TX_BU|SIG_GROUP|SIG_TYPE_REF|SGTYPE|SGTYPE_VAL|EV|ENVVAR_DATA|CAT\w*)_\s"
    r'|BA_\w*\s(?![^"]*"(?:GenSigStartValue|System(?:Message|Signal)LongSymbol)")'
)
# These do, for the message and signal that they name.
_REFERENCE = re.compile(
    r'(?:SIG_VALTYPE_|SG_MUL_VAL_|BA_\s+"\w+"\s+SG_)\s+(\d+)\s+(\w+)|BA_\s+"\w+"\s+BO_\s+(\d+)()'
)
_DEFINITION = re.compile(r"BO_\s+(\d+)|SG_\s+(\w+)")


def without_strays(text: str) -> str:
    """Blank out remarks, and statements about what the file does not define. Lines keep their
    numbers. Which of these cantools refuses differs from one of its releases to the next."""
    defined: set[tuple[str, str]] = set()
    message = ""
    for statement in _STATEMENT.findall(text):
        if definition := _DEFINITION.match(statement):
            message = (definition[1] or message).lstrip("0")
            defined.add((message, definition[2] or ""))

    def sift(statement: re.Match[str]) -> str:
        is_needless = bool(_REMARK.match(statement[0]))
        if named := _REFERENCE.match(statement[0]):
            is_needless |= ((named[1] or named[3]).lstrip("0"), named[2] or "") not in defined
        return "\n" * statement[0].count("\n") if is_needless else statement[0]

    return _STATEMENT.sub(sift, text)

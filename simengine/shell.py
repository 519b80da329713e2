"""Write a command so that it can be pasted into cmd.exe, PowerShell or a POSIX shell."""

import os
import re
import shlex

# PowerShell splits a bare word such as -a.b at the dot.
_BARE = re.compile(r"--?[\w-]*|[\w./:+][\w./:=+-]*")
# What at least one of the shells still interprets between double quotes.
_INTERPRETED = re.compile(r'["“”„$`!]|%.*%|\\\\|\\$')


def command_line(*words: object) -> str:
    """Join a command's words, with double quotes around those that need them.

    No quoting suits all three shells for a word with a quotation mark, ``$``, ``!``, a backtick,
    two ``%`` or a doubled or final backslash. Such a word is quoted for this system's own shell:
    cmd.exe on Windows, and a POSIX shell elsewhere.
    """
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    if _BARE.fullmatch(word):
        return word
    if not _INTERPRETED.search(word):
        return f'"{word}"'
    return _for_cmd(word) if os.name == "nt" else shlex.quote(word)


def _for_cmd(word: str) -> str:
    """Double each quote and the backslashes before it. A % is escaped outside the quotes."""
    parts = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)

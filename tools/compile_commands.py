"""Prints a compilation database, given groups of: --command 'COMPILER FLAGS' FILE..."""
import json
import os
import shlex
import sys


def entries(words: list[str]) -> list[dict[str, object]]:
    found: list[dict[str, object]] = []
    command: list[str] = []
    rest = iter(words)
    for word in rest:
        if word == "--command":
            command = shlex.split(next(rest))
        else:
            found.append({"directory": os.getcwd(), "file": word,
                          "arguments": [*command, "-c", word]})
    return found


if __name__ == "__main__":
    print(json.dumps(entries(sys.argv[1:]), indent=1))

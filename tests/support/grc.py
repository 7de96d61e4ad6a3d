"""Writing small .grc files, and compiling them with grcc."""

import shutil

import yaml

from support import python


def write_flowgraph(path, blocks, connections=()):
    """`blocks` maps a name to (block id, parameters)."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": path.stem, "generate_options": "no_gui", "run_options": "run"}
    document = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {
                "name": name,
                "id": kind,
                "parameters": {key: str(value) for key, value in values.items()},
                "states": dict(states),
            }
            for name, (kind, values) in blocks.items()
        ],
        "connections": [connection.split() for connection in connections],
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(document))
    return path


def grcc(path, folder, environment, status=0):
    """Of one flowgraph or a list, which shares the seconds that GRC takes to start."""
    paths = path if isinstance(path, list) else [path]
    return python(shutil.which("grcc"), "-o", folder, *paths, env=environment, status=status)

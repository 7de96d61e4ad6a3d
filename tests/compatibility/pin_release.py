"""Record what a release offers and writes: ./gr-onebit python tests/compatibility/pin_release.py COMMIT

It runs that commit's own code, and puts the result in releases/COMMIT, where the tests beside this file find it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def export_and_record(commit):
    def git(*arguments):
        return subprocess.run(["git", *arguments], cwd=HERE.parents[1], check=True, capture_output=True).stdout

    folder = HERE / "releases" / git("rev-parse", "--short=7", commit).decode().strip()
    if folder.exists():
        sys.exit(f"{commit} is pinned already, in {folder}")
    with tempfile.TemporaryDirectory() as tree:
        subprocess.run(["tar", "-x", "-C", tree], input=git("archive", commit), check=True)
        paths = {
            "PYTHONPATH": f"{tree}/python{os.pathsep}{HERE.parent}",
            "GRC_BLOCKS_PATH": f"{tree}/grc",
            "HOME": tree,
        }
        subprocess.run([sys.executable, __file__, tree, folder], env=os.environ | paths, check=True)
    print(f"pinned {commit} in {folder}")


def record(root, folder):
    import numpy as np

    import onebit
    from compatibility import free_users, interface, products, wideband

    assert Path(onebit.__file__).is_relative_to(root), "another gr-onebit was imported"
    with products.working_in(folder / "files"):
        products.write_files()
    with products.working_in(folder / "wideband"):
        wideband.write_files()
    with products.working_in(folder / "link"):
        wideband.record_link()
    with products.working_in(folder / "free"):
        free_users.record()
    np.savez_compressed(folder / "numbers.npz", **products.seeded_numbers())
    shutil.copy(root / "docs" / "contributing.md", folder / "contributing.txt")
    flowgraphs = sorted((root / "examples").glob("*.grc"))
    with zipfile.ZipFile(folder / "examples.zip", "w") as archive:
        for path in sorted(set((root / "examples").iterdir()) - {root / "examples" / "channel.npy"}):
            archive.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_DEFLATED)
    products.compile_flowgraphs(flowgraphs, root, os.environ)
    for name, content in {
        "names": interface.describe_names(root),
        "flags": interface.describe_flags(),
        "grc": interface.describe_grc(root),
        "choices": interface.describe_choices(),
        "messages": products.messages(),
        "tracking": products.tracking_errors(),
        "printed": {name: products.run_example(name, root) for name in products.EXAMPLES},
    }.items():
        products.save_json(folder / f"{name}.json", content)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        record(*map(Path, sys.argv[1:]))
    else:
        export_and_record(sys.argv[1]) if sys.argv[1:] else sys.exit(__doc__)

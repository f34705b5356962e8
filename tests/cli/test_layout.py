"""The rules of docs/architecture.md that a change could break without any output changing."""
import re

from lab.opstat import ROOT

KINDS = re.findall(r"^KIND\((\w+)\)", (ROOT / "user/kinds/list.h").read_text(), re.M)
# These make stations of one kind out of a file's or a program's jobs.
MAKERS = {"disk": ("user/import/block/",), "queue": ("user/import/csv/", "user/api/feed.c")}


def test_each_kind_has_its_folders_and_no_folder_lacks_a_kind():
    assert sorted(KINDS) == sorted(path.parent.name for path in ROOT.glob("user/kinds/*/kind.c"))
    probes = {path.name for path in (ROOT / "bpf").iterdir()} - {"common", "follow"}
    assert probes == {path.parent.name for path in ROOT.glob("user/kinds/*/loader.c")} != set()


def test_only_its_own_folders_and_its_makers_name_a_kind():
    sources = {str(path.relative_to(ROOT)): path.read_text()
               for top in ("bpf", "user") for path in (ROOT / top).rglob("*.[ch]")}
    for kind in KINDS:
        naming = re.compile(rf'\b{kind}_kind\b|#include "(bpf|kinds)/{kind}/|kind_named\("{kind}"')
        namers = [name for name, text in sources.items() if naming.search(text)]
        allowed = (f"bpf/{kind}/", f"user/kinds/{kind}/", *MAKERS.get(kind, ()))
        assert namers and not [name for name in namers if not name.startswith(allowed)]
        assert not [name for name in namers if not name.startswith(allowed[:2])
                    and re.search(rf"[!=]= &{kind}_kind", sources[name])]


def test_include_holds_the_public_header_alone():
    assert [path.name for path in (ROOT / "include").iterdir()] == ["opstat.h"]

"""Usage: compare.py RECORD CURRENT. Fails unless CURRENT only adds to the ABI in RECORD."""

import subprocess
import sys
import tempfile
from xml.etree import ElementTree


def growable_structs(corpus):
    return {
        struct.get("name"): struct
        for struct in corpus.iter("class-decl")
        if struct.find("data-member/var-decl[@name='struct_size']") is not None
    }


def cut_off_appended_fields(record, current):
    """abidiff's own has_data_member_inserted_at would also let fields move."""
    grown = growable_structs(current)
    for name, struct in growable_structs(record).items():
        size = int(struct.get("size-in-bits"))
        for member in list(grown.get(name, [])):
            if int(member.get("layout-offset-in-bits")) >= size:
                grown[name].remove(member)
                grown[name].set("size-in-bits", str(size))


def differences(record_path, current):
    cut_off_appended_fields(ElementTree.parse(record_path), current)
    with tempfile.NamedTemporaryFile() as trimmed:
        current.write(trimmed.name)
        command = ["abidiff", "--no-added-syms", record_path, trimmed.name]
        result = subprocess.run(command, capture_output=True, text=True)
    return result.stdout + result.stderr + "The ABI differs." if result.returncode else None


def with_last_field_of_query_at(path, bit):
    corpus = ElementTree.parse(path)
    growable_structs(corpus)["xrrl_query_t"][-1].set("layout-offset-in-bits", str(bit))
    return corpus


record_path, current_path = sys.argv[1:]
# abidw drops a struct's fields without a word if it takes the struct for private.
assert differences(record_path, with_last_field_of_query_at(record_path, 248)), "a blind check"
sys.exit(differences(record_path, ElementTree.parse(current_path)))

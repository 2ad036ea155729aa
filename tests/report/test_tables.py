"""Tables hold any name, and run none as a formula."""

import pandas as pd

from dci_torch.report.tables import write_csv, write_shares


def test_both_writers_spell_awkward_names_alike(tmp_path):
    names = ["=1+1", "-3.5", "-x", 'a,"b"\nc', "é"]
    table = pd.DataFrame({"name": names, "start": 0.25, "@Cz": [0, 0.001, 0.5, 0.999, 1]})
    write_csv(table, tmp_path / "plain.csv")
    write_shares(table["name"], table["start"], table[["@Cz"]], tmp_path / "quick.csv")
    for path in (tmp_path / "plain.csv", tmp_path / "quick.csv"):
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        assert pd.read_csv(path).to_dict("list") == {
            "name": ["'=1+1", "-3.5", "'-x", *names[3:]],
            "start": [0.25] * 5,
            "'@Cz": table["@Cz"].tolist(),
        }
